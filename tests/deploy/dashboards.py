"""Reads the dashboards, and fills in their variables as Grafana does."""

import json
import re
from pathlib import Path
from urllib.parse import quote

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))}
VARIABLE = re.compile(r"\$\{(\w+)(?:\.[\w.]+)?(?::(\w+))?\}|\$(\w+)")

_BUILT_IN = {"__interval": "1m", "__rate_interval": "5m", "__range": "1h"}


def variables(dashboard):
    return {variable["name"]: variable for variable in dashboard["templating"]["list"]}


def queries(dashboard):
    """The PromQL of each panel and annotation, by its title and letter."""
    panels = [(panel["title"], target) for panel in dashboard["panels"] for target in panel["targets"]]
    annotations = [(annotation["name"], annotation["target"]) for annotation in dashboard["annotations"]["list"]]
    found = {(title, target["refId"]): target["expr"] for title, target in panels + annotations}
    assert len(found) == len(panels + annotations)
    return found


def interpolate(dashboard, text, **chosen):
    """A variable that is not chosen stands at All."""

    def value(match):
        name = match[1] or match[3]
        if name not in chosen:
            return _BUILT_IN.get(name) or variables(dashboard)[name]["allValue"]
        # Grafana's default escaping lets quotes and line breaks through.
        assert match[2] == "percentencode", f"{match[0]} would break on an odd name"
        return quote(chosen[name], safe="")

    return VARIABLE.sub(value, text)
