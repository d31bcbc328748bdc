import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_files_import_each_other_in_a_circle():
    files = [path for package in ("hedging", "indices") for path in (ROOT / package).rglob("[!_]*.py")]
    imports = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): {
            node.module for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)
        }
        for path in files
    }
    assert "indices.models.fit" in imports["hedging.market"]
    TopologicalSorter(imports).prepare()
