"""What a checkout offers to programs: its modules, their public names, and how each is called.

`python surface.py CHECKOUT`, run by that checkout's Python, prints the list for `tests/released`.
"""

import ast
import inspect
import json
import os
import sys
from importlib import import_module
from pathlib import Path

import django

PACKAGES = ("api", "indexing", "watershed")


def parameters(function):
    """Return a call as text, such as `name, *, base=`; None for what is not called."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(
            annotation=each.empty, default=each.empty if each.default is each.empty else ...
        )
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("Ellipsis", "")


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in getattr(node, "targets", None) or [node.target]:
                names = getattr(target, "elts", [target])
                yield from ((each.id, None) for each in names if isinstance(each, ast.Name))


def _offered(module, path):
    found = dict(_defined(ast.parse(path.read_text()).body))
    found |= {name: None for name in getattr(module, "__all__", ()) if name not in found}
    for name, node in found.items():
        if name.startswith("_") or name == "logger" or not hasattr(module, name):
            continue
        value = getattr(module, name)
        yield name, parameters(value) if node else None
        for member, method in _defined(node.body if isinstance(node, ast.ClassDef) else ()):
            if isinstance(method, ast.FunctionDef) and not member.startswith("_"):
                yield f"{name}.{member}", parameters(getattr(value, member))


def surface(root):
    modules = {}
    for path in sorted(path for package in PACKAGES for path in (root / package).rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        modules[name] = dict(_offered(import_module(name), path))
    return modules


if __name__ == "__main__":
    sys.path[0] = sys.argv[1]
    os.environ["DJANGO_SETTINGS_MODULE"] = "watershed.settings"
    django.setup()
    print(json.dumps(surface(Path(sys.argv[1])), indent=0))
