"""What the manual promises about the docstrings."""

import importlib
import inspect
import re
from enum import Enum
from pathlib import Path

import sdrem

MODULES = ["sdrem", *(f"sdrem.{name}" for name in ("blocks", "nodes", "testing", "evaluation", "datasets", "plots"))]
# These mean the same wherever they stand, and docs/api.md says what.
USUAL = "self network posterior model state rng value name parent evidence relation seed ax dims progress"


def public():
    """Each public callable's name, and the things whose docstrings speak for it: itself and what it overrides."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if inspect.isfunction(item := getattr(module, name)):
                yield (name if name != "load" or module is sdrem else "datasets.load"), item, [item]
            elif inspect.isclass(item) and not issubclass(item, Exception | Enum):
                bases = [base for base in item.__mro__ if base.__module__.startswith("sdrem")]
                yield name, item, bases
                for key, method in inspect.getmembers(item, inspect.isroutine):
                    if key[0] != "_" and (getattr(method, "__module__", None) or "").startswith("sdrem"):
                        yield f"{name}.{key}", method, [getattr(base, key) for base in bases if key in vars(base)]


def undocumented():
    """An argument needs an entry under Args or Attributes, a mention in backticks, or one where the text refers to."""
    found = list(public())
    own = {name: "\n".join(inspect.cleandoc(each.__doc__ or "") for each in docs) for name, _, docs in found}

    def text(name, depth=3):
        cited = re.findall(r"(?:as in|those of)\s+`(?:sdrem\.)?([\w.]+)`", own[name]) * bool(depth)
        names = [key for other in cited for key in (other, f"{name.partition('.')[0]}.{other}") if key in own]
        return "\n".join([own[name], *(text(other, depth - 1) for other in names)])

    for name, item, _ in found:
        arguments = [] if getattr(item, "_is_protocol", False) else inspect.signature(item).parameters
        missing = [a for a in arguments if not re.search(rf"`{a}`|^\s*(\w+, )*{a}(, \w+)*:", text(name), re.M)]
        if (missing := [a for a in missing if a not in USUAL.split()]) or not own[name].strip():
            yield name, item, missing


def test_every_public_callable_documents_its_arguments():
    assert {name: missing for name, _, missing in undocumented()} == {}


def test_an_argument_that_is_left_out_is_noticed(monkeypatch):
    monkeypatch.setattr(sdrem.load, "__doc__", "Read the fit at `path`.")
    assert {name: missing for name, _, missing in undocumented()} == {"load": ["scores"]}


def test_every_page_is_in_the_navigation():
    docs = Path(__file__).parent.parent / "docs"
    assert {page.stem for page in docs.glob("*.md")} - {"index"} <= set((docs / "index.md").read_text().split())
