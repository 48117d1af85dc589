"""schemathesis over every route: no server error, and every answer as the OpenAPI document says.

No worker runs here, so the webhooks and jobs that it makes up are only queued, never sent or run.
"""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from spanwise.store import schema
from support.api import serving
from support.stock import START_NS, add_cutoffs, add_rows, add_vehicles, alert_row, register, window_row

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("SPANWISE_TEST_EXAMPLES", 4))


@pytest.fixture
def document(database, tmp_path):
    register(database)
    add_cutoffs(database)
    add_vehicles(database, 30)
    add_rows(database, schema.structure_windows, [window_row(START_NS)])
    add_rows(database, schema.alerts, [alert_row()])
    with serving(database, tmp_path) as client:
        # Event streams then end after their first event.
        client.app.state.context.closing.set()
        loaded = schemathesis.openapi.from_url(str(client.base_url.join("/openapi.json")))
        yield loaded


def test_no_request_breaks_the_service(document):
    operations = [result.ok() for result in document.get_all_operations()]
    assert len(operations) > 25
    for operation in operations:
        modes = schemathesis.GenerationMode
        cases = operation.as_strategy(generation_mode=modes.POSITIVE)
        if operation.query or operation.body:
            cases |= operation.as_strategy(generation_mode=modes.NEGATIVE)

        @given(cases)
        @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        def call(case):
            # A made-up site would end nearly every request at the 404.
            if "site" in case.path_parameters:
                case.path_parameters["site"] = "bridge"
            case.call_and_validate(checks=CHECKS)

        call()
