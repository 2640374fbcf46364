import ast
import graphlib
from collections import Counter
from functools import cache
from pathlib import Path

import grimp
import stmat

ROOT = Path(stmat.__file__).parent
# These belong to Python, to a named tuple, to the compiled core or to exchange_calendars.
OTHERS_NAMES = {"_getframe", "_fields", "_make", "_replace", "_asdict", "_core", "_calendar_factories"}


@cache
def nodes():
    """Every node of the source, with its file's path below the package."""
    paths = ROOT.rglob("*.py")
    return [
        (path.relative_to(ROOT), node)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]


def test_no_modules_import_each_other_even_lazily():
    graph = grimp.build_graph("stmat", cache_dir=None, exclude_type_checking_imports=True)
    imports = {
        module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"stmat"}
    }
    # to_html loads the report when it is called, and the report's plots take a result.
    imports["stmat.evaluation.result"].remove("stmat.report.page")
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("stmat.market.panel") < order.index("stmat.volume.forecaster")


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_package_uses_anothers_private_names():
    defined, used = set(), set()
    for path, node in nodes():
        package = path.parts[0]
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add((package, node.name))
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add((package, node.id))
        elif isinstance(node, ast.Attribute):
            is_set_by_owner = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
            (defined if is_set_by_owner else used).add((package, node.attr))
        elif isinstance(node, ast.ImportFrom):
            used |= {(package, alias.name) for alias in node.names}
    private = {
        (package, name) for package, name in used if name[0] == "_" != name[-1] and name not in OTHERS_NAMES
    }
    assert private - defined == set()


def test_the_desks_engine_has_no_input_or_output():
    engine = [node for path, node in nodes() if path.parts[:2] == ("live", "engine")]
    modules = {node.module for node in engine if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in engine if isinstance(node, ast.Import) for alias in node.names}
    assert modules.isdisjoint({"os", "io", "sys", "time", "pathlib", "random", "stmat._base.files"})
    assert not [module for module in modules if module.startswith("stmat.live.store")]
    assert {getattr(node.func, "id", "") for node in engine if isinstance(node, ast.Call)}.isdisjoint(
        {"open", "print"}
    )


def test_few_assignments_set_several_names():
    targets = [node.targets[0] for _, node in nodes() if isinstance(node, ast.Assign)]
    assert sum(isinstance(target, ast.Tuple) for target in targets) < len(targets) / 20
