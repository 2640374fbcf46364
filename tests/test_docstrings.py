"""Every public callable documents its parameters and what it returns, and every class has an example."""

import doctest
import inspect
import re
import warnings

import matplotlib
import pytest

from docs import public

EVERYTHING = public.exported() | public.returned()


def section(text, title):
    """The lines under a heading of numpydoc's."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", text or "", re.MULTILINE | re.DOTALL)
    return found[1].strip() if found else ""


def faults_of_call(text, function):
    signature = inspect.signature(function)
    entries = re.findall(r"^(\S.*?)(?: :.*)?$", section(text, "Parameters"), re.MULTILINE)
    documented = {name.strip(" *\\") for entry in entries for name in entry.split(",")}
    parameters = signature.parameters.keys() - {"self", "cls"}
    yield from (f"Parameters lacks {name}" for name in sorted(parameters - documented))
    if all(own.kind != own.VAR_KEYWORD for own in signature.parameters.values()):
        yield from (f"Parameters has {name}, which is none" for name in sorted(documented - parameters))
    returns = not inspect.isclass(function) and signature.return_annotation not in (None, "None")
    if returns and not (section(text, "Returns") or section(text, "Yields")):
        yield "there is no Returns"


def faults(name, thing):
    text = inspect.getdoc(thing)
    if not thing.__doc__:
        yield "there is no docstring"
    if not inspect.isclass(thing):
        yield from faults_of_call(text, thing)
        return
    # Users catch an exception and meet a protocol, but make neither.
    if not (issubclass(thing, Exception) or getattr(thing, "_is_protocol", False)):
        if ">>>" not in section(text, "Examples"):
            yield "there is no example"
        if name in public.exported() and not (
            section(text, "Attributes") and not section(text, "Parameters")
        ):
            yield from faults_of_call(text, thing)
    for title, member in public.members(thing).items():
        if not (own := inspect.getdoc(getattr(thing, title))):
            yield f"{title}: there is no docstring"
        elif not public.is_property(member):
            yield from (f"{title}: {fault}" for fault in faults_of_call(own, public.function_of(member)))


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_is_documented(name):
    assert list(faults(name, EVERYTHING[name])) == []


def examples():
    """Each docstring that has any, once, though several classes may inherit it."""
    found = {}
    for name, thing in EVERYTHING.items():
        inner = public.members(thing) if inspect.isclass(thing) else ()
        for title, own in [(name, thing), *((f"{name}.{title}", getattr(thing, title)) for title in inner)]:
            found.setdefault(inspect.getdoc(own) or "", title)
    return [pytest.param(title, text, id=title) for text, title in found.items() if ">>>" in text]


@pytest.mark.parametrize(("name", "text"), examples())
def test_its_example_runs(name, text, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, None)
    with warnings.catch_warnings(action="ignore"):
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert runner.run(example).failed == 0


def test_the_check_notices_what_is_missing():
    def scale(values, factor=2) -> float:
        """Multiply.

        Parameters
        ----------
        values, by : float
            factor : not an entry
        """

    expected = ["Parameters lacks factor", "Parameters has by, which is none", "there is no Returns"]
    assert list(faults("scale", scale)) == expected


def test_what_users_only_receive_is_checked_too():
    assert "Quality" in public.returned()
    assert any("start_day" in public.members(kind) for kind in public.returned().values())


@pytest.mark.parametrize("name", EVERYTHING)
def test_its_signatures_are_readable_in_help(name):
    thing = EVERYTHING[name]
    members = [getattr(thing, title) for title in public.members(thing)] if inspect.isclass(thing) else []
    for function in (getattr(thing, "__init__", None), thing, *members):
        if inspect.isroutine(function) and getattr(function, "__module__", "").startswith("stmat"):
            assert not re.search(r"_Supports|numpy\.ndarray\[", str(inspect.signature(function)))
