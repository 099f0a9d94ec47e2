"""The shape of the source. `lint-imports` checks its layers."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

from tests.docs.pages import CHECKOUT


def import_order(imports):
    return list(TopologicalSorter(imports).static_order())


def test_no_module_imports_itself_by_way_of_others():
    """Imports for annotations and inside functions count too."""
    graph = grimp.build_graph("trialctl", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(import_order(imports)) == len(graph.modules) > 300
    with pytest.raises(CycleError):
        import_order(imports | {"trialctl.engine.safety.coherent": {"trialctl.engine.design"}})


def test_no_class_name_means_two_things():
    """Apart from the HTTP API's schemas, which are the public forms of the classes that they are named after."""
    homes = defaultdict(list)
    for path in (CHECKOUT / "trialctl").rglob("*.py"):
        if path.parent.name != "api":
            for node in ast.parse(path.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.ClassDef):
                    homes[node.name].append(path.name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
    assert homes["Design"] == ["__init__.py"]
