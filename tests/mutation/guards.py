"""Marks the guards of a module, since mutmut has no operator that takes a condition out."""

import ast
import re

_CHECK = re.compile(r"_?(check|confirm|expect|await|raise)")


def _at(place, node, text=None):
    node.text = text or ast.unparse(node)
    return ast.copy_location(node, place)


class Marker(ast.NodeTransformer):
    """Wraps each guard in `_guard(label, broken, condition)`. `broken` is the value that switches it off."""

    def __init__(self, module):
        self._module = module

    def _marked(self, condition, broken, source=None):
        source = source or condition
        text = re.sub(r"""['"\\]""", "", source.text)
        # mutmut keeps the tests of a label only if it begins like the name of one of its functions.
        label = f"{self._module}.x_{source.lineno}:{source.col_offset} {broken} for {text}"
        call = ast.Call(ast.Name("_guard"), [ast.Constant(label), ast.Constant(broken), condition], [])
        return _at(source, call, text)

    def visit(self, node):
        if isinstance(node, ast.Raise | ast.JoinedStr | ast.Assert):
            return node
        if isinstance(node, ast.expr):
            node.text = ast.unparse(node)
        return super().visit(node)

    def visit_If(self, node):
        """Is never taken. One that returns may end a wait or a check early, so it is also always taken."""
        is_either = isinstance(node.test, ast.BoolOp) and isinstance(node.test.op, ast.Or)
        is_compound = isinstance(node.test, ast.BoolOp)
        node.test.is_condition = True
        self.generic_visit(node)
        if not is_either:
            node.test = self._marked(node.test, False)
        if not is_compound and isinstance(node.body[-1], ast.Return):
            node.test = self._marked(node.test, True)
        return node

    def visit_BoolOp(self, node):
        """Loses each of its terms. `name or default` is no condition."""
        is_and = isinstance(node.op, ast.And)
        compares = any(isinstance(term, ast.Compare | ast.UnaryOp) for term in node.values)
        self.generic_visit(node)
        if is_and or compares or hasattr(node, "is_condition"):
            node.values = [self._marked(term, is_and) for term in node.values]
        return node

    def visit_Compare(self, node):
        """`(a, b) == (c, d)` loses each of its pairs, and `a in (b, c)` each of its choices."""
        self.generic_visit(node)
        match node.left, *node.ops, *node.comparators:
            case ast.Tuple(left), ast.Eq() | ast.NotEq() as sign, ast.Tuple(right) if len(left) == len(right):
                pairs = zip(left, right, strict=True)
                terms = [_at(ours, ast.Compare(ours, [sign], [theirs])) for ours, theirs in pairs]
                is_and = isinstance(sign, ast.Eq)
            case left, ast.In(), ast.Tuple(choices) if not any(isinstance(c, ast.Starred) for c in choices):
                terms, is_and = [_at(one, ast.Compare(left, [ast.Eq()], [one])) for one in choices], False
            case _:
                return node
        marked = [self._marked(term, is_and) for term in terms]
        return _at(node, ast.BoolOp(ast.And() if is_and else ast.Or(), marked), node.text)

    def visit_comprehension(self, node):
        """Lets everything through."""
        self.generic_visit(node)
        node.ifs = [test if isinstance(test, ast.BoolOp) else self._marked(test, True) for test in node.ifs]
        return node

    def _predicate(self, node):
        """Always agrees."""
        self.generic_visit(node)
        for field in ("value", "body", "elt"):
            if isinstance(answer := getattr(node, field, None), ast.Compare):
                setattr(node, field, self._marked(answer, True))
        return node

    visit_Return = visit_Lambda = visit_GeneratorExp = visit_Assign = _predicate  # noqa: N815

    def visit_Expr(self, node):
        """A call that checks is not made."""
        self.generic_visit(node)
        if isinstance(call := node.value, ast.Call) and _CHECK.match(call.func.text.rpartition(".")[2]):
            node.value = ast.BoolOp(ast.And(), [self._marked(ast.Constant(True), False, call), call])
        return node

    def _definition(self, node):
        """mutmut passes over what is decorated, so decorators are applied by assignment."""
        self.generic_visit(node)
        names = [ast.unparse(decorator) for decorator in node.decorator_list]
        if {"classmethod", "staticmethod", "overload"} & {*names}:
            return node
        node.decorator_list = []
        return [node, *(ast.parse(f"{node.name} = {name}({node.name})").body[0] for name in reversed(names))]

    visit_FunctionDef = visit_ClassDef = _definition  # noqa: N815
