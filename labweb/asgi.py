import os

from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "labweb.settings")
pages = get_asgi_application()

# These load models, so they come after Django's set-up.
from channels.routing import ProtocolTypeRouter  # noqa: E402

from labweb.body_limit import with_body_limit  # noqa: E402
from labweb.live.routing import websockets  # noqa: E402

application = ProtocolTypeRouter({"http": with_body_limit(pages), "websocket": websockets})
