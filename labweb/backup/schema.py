"""Which migrations a database has had, and its tables as they stood after them."""

from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from measurements.errors import LabError

Migration = tuple[str, str]  # app, name

# Migrating fills these, so they hold rows in an installation that nobody has used.
BOOKKEEPING = {"contenttypes.contenttype", "auth.permission"}


class SchemaError(LabError):
    """The database and this version of labweb do not fit each other."""


def applied_migrations() -> list[Migration]:
    applied = sorted(MigrationRecorder(connection).applied_migrations())
    return known_migrations(applied, "The database")


def known_migrations(migrations: list[Migration], owner: str) -> list[Migration]:
    """Refuse migrations from a later version, and leave out those of apps that are no longer installed."""
    loader = MigrationLoader(None)
    ours = [migration for migration in migrations if migration[0] in loader.migrated_apps]
    replaced = {old for new in loader.replacements.values() for old in new.replaces}
    for app, name in ours:
        if (app, name) not in loader.graph.nodes and (app, name) not in replaced:
            raise SchemaError(
                f"{owner} is from a later version of labweb (it has the migration {app}.{name}). "
                "Upgrade this installation first."
            )
    return ours


def pending_migrations(applied: list[Migration]) -> list[Migration]:
    return sorted(set(MigrationLoader(None).graph.nodes) - set(applied))


def require_current() -> None:
    applied = applied_migrations()
    if not applied:
        raise no_lab_here()
    if pending_migrations(applied):
        raise SchemaError("The database is from an earlier version of labweb. Run `labweb upgrade` first.")


def no_lab_here() -> SchemaError:
    return SchemaError(
        f"There is no lab in the database {connection.settings_dict['NAME']}. "
        "Check LABWEB_DATA and DATABASE_URL, or start one with `labweb serve`."
    )


def migrate_to(migrations: list[Migration]) -> None:
    """Build the tables of an empty database as they stood after these migrations."""
    executor = MigrationExecutor(connection)
    executor.migrate(_latest_of(migrations, executor.loader))


def migrate_to_latest() -> None:
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def stored_models(migrations: list[Migration]) -> list[type[Model]]:
    """A model for each table, link tables too, as it stood after these migrations."""
    loader = MigrationLoader(None)
    state = loader.project_state(_latest_of(migrations, loader))
    models = state.apps.get_models(include_auto_created=True)
    return sorted(
        (model for model in models if model._meta.managed and not model._meta.proxy),
        key=lambda model: model._meta.label_lower,
    )


def holds_data() -> bool:
    applied = applied_migrations()
    if not applied:
        # Tables without our migrations are somebody else's.
        return bool(
            set(connection.introspection.table_names()) - {MigrationRecorder.Migration._meta.db_table}
        )
    models = [model for model in stored_models(applied) if model._meta.label_lower not in BOOKKEEPING]
    return any(model._base_manager.exists() for model in models)


def drop_everything() -> None:
    quoted = connection.ops.quote_name
    cascade = " CASCADE" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        # Sorted, a full-text table goes before the tables named after it, which it takes along.
        for table in sorted(connection.introspection.get_table_list(cursor)):
            kind = "VIEW" if table.type == "v" else "TABLE"
            cursor.execute(f"DROP {kind} IF EXISTS {quoted(table.name)}{cascade}")
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT oid::regprocedure::text FROM pg_proc"
                " WHERE pronamespace = current_schema()::regnamespace"
                " AND oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')"  # Not an extension's.
            )
            for (signature,) in cursor.fetchall():
                cursor.execute(f"DROP ROUTINE IF EXISTS {signature} CASCADE")


def _latest_of(migrations: list[Migration], loader: MigrationLoader) -> list[Migration]:
    """Those that no other builds on. As a target, an earlier one would undo what follows it."""
    present = set(migrations) & set(loader.graph.nodes)
    return sorted(
        migration
        for migration in present
        if not any(child.key in present for child in loader.graph.node_map[migration].children)
    )
