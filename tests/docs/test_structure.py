"""Rules for the source of the whole package."""

import ast
import functools
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

PACKAGE = Path(__file__).parents[2] / "qmcrun"


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("qmcrun", exclude_type_checking_imports=False, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)


@functools.cache
def syntax_tree(path):
    return ast.parse(path.read_text("utf-8"))


def undocumented(path):
    module, name = syntax_tree(path), path.relative_to(PACKAGE).as_posix()
    if not ast.get_docstring(module):
        yield name
    classes = [node for node in ast.walk(module) if isinstance(node, ast.ClassDef)]
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    for node in classes + [node for node in functions if not node.name.startswith("_")]:
        if not ast.get_docstring(node):
            yield f"{name}:{node.lineno} {node.name}"


def test_modules_classes_and_public_functions_have_docstrings():
    missing = [place for path in sorted(PACKAGE.rglob("*.py")) for place in undocumented(path)]
    assert not missing, "\n".join(missing)


def outside_the_systems(is_found):
    """The files beyond `models/systems` in whose syntax tree any node is found."""
    return [
        path.relative_to(PACKAGE).as_posix()
        for path in sorted(PACKAGE.rglob("*.py"))
        if path.parent != PACKAGE / "models" / "systems"
        and any(map(is_found, ast.walk(syntax_tree(path))))
    ]


def reads_a_spin_count(node):
    return isinstance(node, ast.Attribute) and re.search(r"system\.(up|down)$", ast.unparse(node))


def test_only_systems_read_the_up_and_down_of_a_system():
    assert outside_the_systems(reads_a_spin_count) == []


def truth_values(node):
    """The expressions that this node takes as true or false, or compares with zero."""
    match node:
        case ast.If(test) | ast.IfExp(test) | ast.While(test) | ast.UnaryOp(ast.Not(), test):
            return [test]
        case ast.Call(ast.Name("bool"), tests) | ast.comprehension(ifs=tests):
            return tests
        case ast.BoolOp(values=tests):
            return tests
        case ast.Compare(test, _, [ast.Constant(0)]):
            return [test]
    return []


def branches_on_nuclei(node):
    """Whether it tests the number of nuclei, or keeps it in a variable that may be tested.

    A switch under another name, such as a default that only atoms have, goes unseen.
    """
    nuclei = r"([\w.]+\.)?(charges|nuclei(\.\w+)?)"
    count = rf"len\({nuclei}\)|{nuclei}\.size"
    tests = [node.value] if isinstance(node, ast.Assign | ast.NamedExpr) else truth_values(node)
    return any(re.fullmatch(count, ast.unparse(test)) for test in tests)


def test_at_most_three_files_outside_the_systems_branch_on_nuclei():
    files = outside_the_systems(branches_on_nuclei)
    assert 0 < len(files) <= 3, files
