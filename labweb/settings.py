"""Django settings. What differs between installations comes from the environment (docs/deployment.md)."""

from importlib.util import find_spec
from pathlib import Path

import environ

from labweb import environment
from measurements.errors import LabError

env = environ.Env()
PACKAGE = Path(__file__).resolve().parent

SECRET_KEY = environment.secret_key()
DEBUG = False
ALLOWED_HOSTS = [
    *(host.strip() for host in env.list("LABWEB_ALLOWED_HOSTS", default=[]) if host.strip()),
    *("localhost", "127.0.0.1", "[::1]"),
]
LABWEB_URL = env.str("LABWEB_URL", default="").rstrip("/")

INSTALLED_APPS = [
    "labweb",
    "measurements",
    "calibration",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_htmx",
    "ninja",  # Serves the API's docs page from its wheel.
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "servestatic.middleware.ServeStaticMiddleware",
    "labweb.middleware.ContentSecurityPolicy",
    "labweb.middleware.RefuseImpossibleAddresses",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "labweb.middleware.PersonalTimeZone",
    "labweb.middleware.ShowRefusals",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "labweb.urls"
ASGI_APPLICATION = "labweb.asgi.application"

# A wheel has the templates inside the package; a checkout has them at the top.
TEMPLATE_FOLDER = PACKAGE / "templates" if (PACKAGE / "templates").is_dir() else PACKAGE.parent / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [TEMPLATE_FOLDER],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "labweb.navigation.context",
            ],
        },
    }
]
FORM_RENDERER = "labweb.pages.fields.FormRenderer"

STATIC_URL = "/static/"
_BOOTSTRAP = find_spec("bootstrap")
assert _BOOTSTRAP and _BOOTSTRAP.submodule_search_locations
STATICFILES_DIRS = [("bootstrap", _BOOTSTRAP.submodule_search_locations[0])]
STATICFILES_FINDERS = [
    "django.contrib.staticfiles.finders.FileSystemFinder",
    "django.contrib.staticfiles.finders.AppDirectoriesFinder",
    "labweb.finders.PlotlyFinder",
]
SERVESTATIC_USE_FINDERS = True

if env.str("DATABASE_URL", default=""):
    if not env.str("DATABASE_URL").startswith(("postgres://", "postgresql://", "sqlite://")):
        raise LabError(
            "DATABASE_URL is not a database address. Write postgres://USER:PASSWORD@HOST:5432/NAME, "
            "or unset it to use SQLite."
        )
    DATABASES = {"default": env.db("DATABASE_URL")}
else:
    _FILE = environment.data_folder() / "labweb.sqlite3"
    DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": str(_FILE)}}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # IMMEDIATE makes writers queue instead of failing; FULL (on macOS, with fullfsync) survives power loss.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
        "init_command": "PRAGMA journal_mode=WAL;PRAGMA synchronous=FULL;PRAGMA fullfsync=ON",
    }
else:
    # Without these, a bench PC would wait hours for a server that lost power.
    DATABASES["default"]["OPTIONS"] = {
        "connect_timeout": 5,
        "keepalives_idle": 10,
        "keepalives_interval": 5,
        "keepalives_count": 3,
        "tcp_user_timeout": 30_000,
    } | DATABASES["default"].get("OPTIONS", {})
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = environment.redis_url()
# The core layer buffers for slow viewers, and drops idle ones at redis-py's 5 s socket timeout.
CHANNEL_LAYERS = {
    "default": {"BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer", "CONFIG": {"hosts": [REDIS_URL]}}
}
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)

AUTH_USER_MODEL = "measurements.Person"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = "sign-in"
LOGIN_REDIRECT_URL = "bench"
LOGOUT_REDIRECT_URL = "sign-in"
AXES_FAILURE_LIMIT = 8
AXES_COOLOFF_TIME = 0.25  # hours
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
AXES_DISABLE_ACCESS_LOG = True

if env.bool("LABWEB_HTTPS", default=False):
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^healthz$"]
    SECURE_HSTS_SECONDS = 180 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True

if env.str("EMAIL_URL", default=""):
    vars().update(env.email_url("EMAIL_URL"))
else:
    EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
EMAIL_TIMEOUT = 15
DEFAULT_FROM_EMAIL = env.str("EMAIL_FROM", default="labweb@localhost")

LANGUAGE_CODE = "en-gb"
TIME_ZONE = "UTC"
USE_TZ = True
NINJA_PAGINATION_CLASS = "labweb.api.limits.Pages"
DATA_UPLOAD_MAX_NUMBER_FILES = 200
DATA_UPLOAD_MAX_NUMBER_FIELDS = 2000  # The mask editor posts seven for each limit.

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    # The supervisor, Docker and journald each add the time.
    "formatters": {"plain": {"format": "{levelname} {name}: {message}", "style": "{"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "labweb": {"level": "INFO"},
        "workers": {"level": "INFO"},
    },
}
