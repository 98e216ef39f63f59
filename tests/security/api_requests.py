"""Makes requests with schemathesis, and sends none: python -m tests.security.api_requests EXAMPLES < SCHEMA

It prints a line of JSON for each. Hypothesis also draws on the constants of whatever modules are loaded,
so only a process of its own makes the same ones whichever tests have run before.
"""

import json
import re
import sys

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

# A fuzzed value must never become an address that a worker connects to, nor end the run's own access.
# test_junk.py tries those routes, with no worker.
LEFT_OUT = re.compile(
    r"(POST|PATCH) /instruments(/\{\w+\}(/test)?)?|(POST|DELETE) /alert-destinations.*"
    r"|(POST|PATCH) /people.*|DELETE /me/tokens.*"
)
ADDRESS_FIELD = re.compile(r'"(address|config|email|host|url)": \{')
# These would leave later operations nothing to work on.
LAST = re.compile(r"DELETE .*|.*/(retired|service|withdraw|change)")
LONGEST_PATH = 60_000  # httpx sends none much longer, and uvicorn would take none.
REAL = {"key": "open-1", "name": "filter"}


def operations_to_fuzz(schema):
    for found in schema.get_all_operations():
        operation = found.ok()
        label = f"{operation.method.upper()} {operation.path.removeprefix('/api/v1')}"
        if not LEFT_OUT.fullmatch(label):
            assert not ADDRESS_FIELD.search(request_schema(schema.raw_schema, operation)), (
                f"Leave out {label}."
            )
            yield (bool(LAST.fullmatch(label)), not label.startswith("GET"), label), operation


def request_schema(document, operation):
    """As text, with all that it refers to."""
    text = json.dumps(document["paths"][operation.path][operation.method.lower()].get("requestBody", {}))
    added = set()
    while names := set(re.findall(r"#/components/schemas/(\w+)", text)) - added:
        added |= names
        text += json.dumps([document["components"]["schemas"][name] for name in names])
    return text


def requests_of(operation, examples):
    made = []

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(
        case=st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode])
    )
    def make(case):
        # A random id finds nothing. In a new lab, the first of everything is 1.
        case.path_parameters = {name: REAL.get(name, 1) for name in case.path_parameters or ()}
        request = requests.Request(**case.as_transport_kwargs(base_url="http://localhost")).prepare()
        body = request.body or b""
        made.append(
            {
                "operation": operation.label,
                "method": request.method,
                "path": request.path_url,
                "type": request.headers.get("Content-Type", ""),
                "body": (body.encode() if isinstance(body, str) else body).decode("latin-1"),
            }
        )

    make()
    return [one for one in made if len(one["path"]) < LONGEST_PATH]


if __name__ == "__main__":
    schema = schemathesis.openapi.from_dict(json.load(sys.stdin))
    for _, operation in sorted(operations_to_fuzz(schema), key=lambda pair: pair[0]):
        for request in requests_of(operation, int(sys.argv[1])):
            print(json.dumps(request))
