"""Each module in ``labweb.pages`` has its own ``urlpatterns``, and each in ``labweb.api`` its ``router``."""

from django.urls import path

from labweb.api.keys import with_keys_checked
from labweb.api.root import api
from labweb.discovery import collect

for router in collect("labweb.api", "router"):
    api.add_router("", with_keys_checked(router))

urlpatterns = [
    path("api/v1/", api.urls),
    *(pattern for patterns in collect("labweb.pages", "urlpatterns") for pattern in patterns),
]
