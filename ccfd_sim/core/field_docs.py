"""The docstrings that stand under a class's fields, read from its source when they are wanted.

pydantic can do this as each class is defined, but that would take a tenth of a short run's time.
"""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


def field_docs(cls: type) -> dict[str, str]:
    """Return the docstring under each field of a class, and of those that it inherits."""
    docs: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        if getattr(base, "model_fields", None):
            docs |= _own_docs(base)
    return docs


@cache
def _own_docs(cls: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    except (OSError, TypeError, SyntaxError):  # a class from a notebook has no file
        return {}
    docs = {}
    for statements in pairwise(ast.iter_child_nodes(definition)):
        match statements:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                docs[name] = inspect.cleandoc(text)
    return docs
