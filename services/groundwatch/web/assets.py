"""The console's files, and pages that carry all they need within themselves."""

import base64
import re
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from string import Template

STATIC = Path(__file__).with_name("static")

_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src 'self' data:"


def plotly_script() -> str:
    """From the installed distribution, which is not imported."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    script = (Path(spec.origin).with_name("package_data") / "plotly.min.js").read_text(encoding="utf-8")
    # It adds a style sheet for maps unless it finds one. The policy would refuse that, with an error on every page.
    return re.sub(r'!document\.getElementById\("[0-9a-f]{64}"\)', "false", script)


def read_static(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def console_policy() -> str:
    """plotly adds an empty style element, and fills it through the style sheet's API."""
    sources = f"script-src 'self'; style-src 'self' {_hashes([''])}; connect-src 'self'"
    return f"{_POLICY}; {sources}; frame-ancestors 'none'"


def inline_policy(scripts: Sequence[str], style: str) -> str:
    """Allows exactly these."""
    return f"{_POLICY}; script-src {_hashes(scripts)}; style-src {_hashes([style, ''])}"


def join_modules(names: Sequence[str]) -> str:
    """One script of several modules, given in the order of their imports. They must not share a top-level name."""
    return re.sub(r"(?m)^import [^;]*;\n|^export ", "", "\n".join(map(read_static, names)))


@cache
def sign_in_page() -> tuple[str, str]:
    """The page and its policy. It fetches nothing, since every other route wants the token."""
    script, style = read_static("sign-in.js"), read_static("base.css")
    page = Template(read_static("sign-in.html")).substitute(script=script, style=style)
    return page, f"{inline_policy([script], style)}; connect-src 'self'; frame-ancestors 'none'"


def _hashes(texts: Sequence[str]) -> str:
    return " ".join(f"'sha256-{base64.b64encode(sha256(text.encode()).digest()).decode()}'" for text in texts)
