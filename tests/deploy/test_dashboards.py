"""What can be checked of the dashboards without Grafana. Their queries run in integration/test_prometheus.py."""

import json
import re
from itertools import product

import pytest
import yaml

from tests.deploy.dashboards import DASHBOARDS, DEPLOY, VARIABLE, variables

each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)


def test_there_are_three_and_links_between_them_resolve():
    assert set(DASHBOARDS) == {"fleet", "spacecraft", "service"}
    uids = {dashboard["uid"] for dashboard in DASHBOARDS.values()}
    assert len(uids) == 3 and all(8 <= len(uid) <= 40 for uid in uids)
    assert set() < set(re.findall(r'"/d/([\w-]+)', json.dumps(DASHBOARDS))) <= uids


@each_dashboard
def test_panels_tile_the_grid_of_24_columns(dashboard):
    panels = dashboard["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    boxes = [panel["gridPos"] for panel in panels]
    cells = [cell for b in boxes for cell in product(range(b["x"], b["x"] + b["w"]), range(b["y"], b["y"] + b["h"]))]
    assert sorted(cells) == list(product(range(24), range(len(cells) // 24)))


@each_dashboard
def test_every_variable_is_defined_and_used(dashboard):
    used = {match[1] or match[3] for match in VARIABLE.finditer(json.dumps(dashboard))}
    assert {name for name in used if not name.startswith("__")} == set(variables(dashboard))
    assert dashboard["timezone"] == "utc"


@each_dashboard
def test_tables_style_and_link_only_columns_that_they_have(dashboard):
    for table in (panel for panel in dashboard["panels"] if panel["type"] == "table"):
        columns = table["transformations"][-1]["options"]["renameByName"]
        letters = [target["refId"] for target in table["targets"]]
        values = {"Value"} if len(letters) == 1 else {f"Value #{letter}" for letter in letters}
        assert {name for name in columns if name.startswith("Value")} == values
        styled = {override["matcher"]["options"] for override in table["fieldConfig"]["overrides"]}
        assert styled | set(re.findall(r"__data\.fields\.(\w+)", json.dumps(table))) <= set(columns.values())
        assert set(re.findall(r"__data\.fields\.\w+(.*?)\}", json.dumps(table))) == {":percentencode"}


@each_dashboard
def test_links_go_where_the_pages_do(dashboard):
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    assert variables(dashboard)["console"]["query"] == prometheus["global"]["external_labels"]["console"]
