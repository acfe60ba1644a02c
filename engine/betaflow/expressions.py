"""Arithmetic on named numbers and arrays. The text is parsed here and never reaches Python's `eval`."""

import math
import re
from collections.abc import Callable, Container, Mapping
from functools import cache, reduce
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from betaflow.errors import InputError, suggest

if TYPE_CHECKING:
    from betaflow.arrays import Array

MAX_CHARACTERS = 200_000
MAX_NESTING = 200

CONSTANTS = {"pi": math.pi, "e": math.e}
_UNARY = (
    "abs sqrt cbrt exp expm1 log ln log10 log2 log1p sin cos tan asin acos atan arcsin arccos arctan sinh cosh tanh "
    "asinh acosh atanh floor ceil round sign radians degrees erf erfc gamma"
)
STRESS_FUNCTIONS = ("mises", "tresca", "principal1", "principal2", "principal3")
"""Of the six components xx, yy, zz, xy, yz and zx."""
_SHEARS = {"xy": 0, "yx": 0, "12": 0, "21": 0, "yz": 1, "zy": 1, "23": 1, "32": 1, "zx": 2, "xz": 2, "13": 2, "31": 2}
_SHEAR_NAME = re.compile(r"(?<!\w)(?<!\d\.)[^\W\d]\w{,40}?(" + "|".join(_SHEARS) + r")(?!\w)", re.IGNORECASE)
_SIX_COMPONENTS = "It takes sxx, syy, szz, sxy, syz, szx. Write 0 for those that are absent, as in plane stress."
# The number of arguments; None stands for two or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys(("atan2", "arctan2", "pow", "mod"), 2),
    **dict.fromkeys(("where", "clip"), 3),
    **dict.fromkeys(STRESS_FUNCTIONS, 6),
    **dict.fromkeys(("min", "max", "minimum", "maximum", "hypot")),
}

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_NOT, _COMPARE, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, _COMPARE), "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "**": 8}
_MENDS = {
    "^": "Write a power as a**b.",
    "=": "Compare with ==.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "if": "Write a choice as where(condition, a, b).",
    ",": "Write decimals with a point; a comma only parts the arguments of a function.",
    ".": "Write functions without a prefix, and a name that holds a point in backquotes, like `S.S11`.",
    "[": "Use round brackets.",
    "\N{MINUS SIGN}": "Write a plain hyphen for minus.",
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/%<>(),]|(?:and|or|not)\b)"
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*)"
    r"|(?P<quoted>`[^`]+`)"
    r"|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class Step(NamedTuple):
    """One step of a stack machine: push a number or a name's value, or apply an operation to `arguments` values.

    `span` is the stretch of the text whose value the step leaves on the stack.
    """

    what: float | str
    arguments: int
    span: slice


class Expression:
    """A parsed expression. `names` must be given values; `constants` (pi, e) may be, and the value then wins."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"the expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}")
        self.steps = (parser := _Parser(text)).parse()
        self.text = parser.ordered_text()
        if self.text != text:
            self.steps = _Parser(self.text).parse()
        used = frozenset(step.what for step in self.steps if isinstance(step.what, str) and not step.arguments)
        self.names: frozenset[str] = used.difference(CONSTANTS)
        self.constants: frozenset[str] = used.intersection(CONSTANTS)

    def among(self, known: Container[str]) -> set[str]:
        """The names that stand for one of `known`, also where that is called pi or e."""
        return {name for name in self.names | self.constants if name in known}

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def evaluate(self, values: "Mapping[str, float | Array]") -> "Array":
        """Floats in the broadcast shape of the values used. True is 1, false is 0, and what is undefined is NaN."""
        import numpy as np

        for name in sorted(name for name in self.names if name not in values):
            raise InputError(f"unknown name '{name}' in '{_excerpt(self.text, 0)}'. {suggest(name, values)}")
        operations = _operations()
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for what, arguments, _ in self.steps:
                if not isinstance(what, str):
                    stack.append(np.float64(what))
                elif arguments:
                    stack[-arguments:] = [operations[what](*stack[-arguments:])]
                else:
                    stack.append(np.asarray(values[what] if what in values else CONSTANTS[what], dtype=float))
        return np.asarray(stack[0], dtype=float)


def _excerpt(text: str, position: int) -> str:
    start = max(0, position - 60)
    return ("..." if start else "") + text[start : start + 120].strip() + ("..." if start + 120 < len(text) else "")


class _Parser:
    """Precedence climbing, with Python's precedences. A chain such as a long sum is a loop, and costs no nesting."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [_Token(found.lastgroup or "", found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.tokens.reverse()
        self.steps: list[Step] = []
        self.moves: list[tuple[slice, slice]] = []
        """Shear stresses that stand in one another's place: each place, and the argument that belongs there."""

    def ordered_text(self) -> str:
        pieces, done = [], 0
        for place, argument in sorted(self.moves, key=lambda move: move[0].start):
            pieces += [self.text[done : place.start], self.text[argument]]
            done = place.stop
        return "".join(pieces) + self.text[done:]

    def _order_shears(self, function: _Token, spans: list[slice]) -> None:
        """Programs differ in the order of the shears, on which principal stresses depend. So their names decide."""
        told = [{_SHEARS[end.lower()] for end in _SHEAR_NAME.findall(self.text[span])} for span in spans]
        places = [min(each) if len(each) == 1 else None for each in told]
        if all(place in (at, None) for at, place in enumerate(places)):
            return
        free = [place for place in range(3) if place not in places]
        if len(free) != places.count(None) or any(move[0].start > spans[0].start for move in self.moves):
            self._refuse(function, f"the shears of '{function.text}' are not in order", _SIX_COMPONENTS)
        self.moves += [(spans[free.pop(0) if at is None else at], span) for at, span in zip(places, spans, strict=True)]

    def parse(self) -> list[Step]:
        if len(self.tokens) == 1:
            raise InputError("the expression is empty.")
        self._expression(0, 0)
        self._expect("")
        return self.steps

    def _refuse(self, token: _Token, problem: str, mend: str) -> NoReturn:
        raise InputError(f"{problem} at character {token.start + 1} of '{_excerpt(self.text, token.start)}'. {mend}")

    def _unexpected(self, token: _Token, mend: str) -> NoReturn:
        if token.kind == "other":
            mend = "An expression holds only arithmetic."
        self._refuse(token, f"unexpected '{token.text}'" if token.text else "early end", _MENDS.get(token.text, mend))

    def _emit(self, what: float | str, arguments: int, start: int) -> None:
        self.steps.append(Step(what, arguments, slice(start, self.tokens[-1].start)))

    def _expect(self, text: str) -> None:
        token = self.tokens.pop()
        if token.text != text:
            bracket = token.text in ("", ")")
            self._unexpected(token, "The brackets do not match." if bracket else "An operator such as * is missing.")

    def _expression(self, floor: int, depth: int) -> None:
        if depth > MAX_NESTING:
            self._refuse(self.tokens[-1], f"more than {MAX_NESTING} levels of nesting", "Split the expression.")
        start = self.tokens[-1].start
        self._operand(depth)
        while _BINDING.get(self.tokens[-1].text, 0) > floor:
            if self.tokens[-1].text in _COMPARISONS:
                self._comparisons(depth, start)
                continue
            operator = self.tokens.pop().text
            self._expression(_SIGN if operator == "**" else _BINDING[operator], depth + 1)
            self._emit(operator, 2, start)

    def _comparisons(self, depth: int, start: int) -> None:
        """a < b <= c becomes one step, `< <=`, on three values."""
        chain = []
        while self.tokens[-1].text in _COMPARISONS:
            chain.append(self.tokens.pop().text)
            self._expression(_COMPARE, depth + 1)
        self._emit(" ".join(chain), len(chain) + 1, start)

    def _operand(self, depth: int) -> None:
        token = self.tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self._refuse(token, f"the number '{token.text[:30]}' overflows", "The largest is 1.7e308.")
            self._emit(float(token.text), 0, token.start)
        elif token.kind == "name" and self.tokens[-1].text == "(":
            self._call(token, depth)
        elif token.kind in ("name", "quoted"):
            self._emit(token.text.strip("`"), 0, token.start)
        elif token.text == "(":
            self._expression(0, depth + 1)
            self._expect(")")
        elif token.text in ("+", "-", "not"):
            self._expression(_NOT if token.text == "not" else _SIGN, depth + 1)
            if token.text != "+":
                self._emit("not" if token.text == "not" else "negative", 1, token.start)
        else:
            self._unexpected(token, "A number or a name is needed there.")

    def _call(self, function: _Token, depth: int) -> None:
        name = function.text
        if name not in FUNCTIONS:
            self._refuse(function, f"unknown function '{name}'", suggest(name, FUNCTIONS))
        spans: list[slice] = []
        while not spans or self.tokens[-1].text == ",":
            start = self.tokens.pop().start + 1
            self._expression(0, depth + 1)
            spans.append(slice(start, self.tokens[-1].start))
        self._expect(")")
        if (count := len(spans)) != (FUNCTIONS[name] or max(count, 2)):
            mend = _SIX_COMPONENTS if name in STRESS_FUNCTIONS else f"It takes {FUNCTIONS[name] or '2 or more'}."
            self._refuse(function, f"'{name}' has {count} argument(s)", mend)
        if name in STRESS_FUNCTIONS and name != "mises":
            self._order_shears(function, spans[3:])
        self._emit(name, count, function.start)


class _Operations(dict[str, Callable[..., Any]]):
    """Operations by name. A chain of comparisons is put together when it is first met."""

    def __missing__(self, chain: str) -> Callable[..., Any]:
        links = [self[comparison] for comparison in chain.split()]
        return lambda *values: reduce(self["and"], (link(*values[i : i + 2]) for i, link in enumerate(links)))


def _mises(xx: Any, yy: Any, zz: Any, xy: Any, yz: Any, zx: Any) -> Any:
    """√(3 J₂), with J₂ the second invariant of the deviator."""
    return (((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + zx**2)) ** 0.5


def _principal(*components: Any) -> Any:
    """The eigenvalues of the stress tensor, largest first: shape (3, ...). NaN where a component is not finite."""
    import numpy as np

    xx, yy, zz, xy, yz, zx = np.broadcast_arrays(*components)
    tensors = np.stack([xx, xy, zx, xy, yy, yz, zx, yz, zz], axis=-1)
    finite = np.isfinite(tensors).all(axis=-1, keepdims=True)
    values = np.linalg.eigvalsh(np.where(finite, tensors, 0.0).reshape(*xx.shape, 3, 3))
    return np.moveaxis(np.where(finite, values, np.nan), -1, 0)[::-1]


@cache
def _operations() -> _Operations:
    import numpy as np

    def special(name: str) -> Callable[..., Any]:
        def apply(x: Any) -> Any:
            import scipy.special

            return getattr(scipy.special, name)(x)

        return apply

    def fold(operation: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *values: reduce(operation, values)

    # A comparison with NaN is NaN, not false: else `where` would turn an undefined value into a plausible one.
    def comparison(test: Callable[..., Any]) -> Callable[..., Any]:
        return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))

    def both(a: Any, b: Any) -> Any:
        return np.where((a == 0) | (b == 0), 0.0, np.abs(np.sign(a) * np.sign(b)))

    def negation(a: Any) -> Any:
        return 1.0 - np.abs(np.sign(a))

    tests = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
    return _Operations(
        {name: getattr(np, name) for name in (*FUNCTIONS, "negative") if hasattr(np, name)}
        | {name: special(name) for name in ("erf", "erfc", "gamma")}
        | {symbol: comparison(test) for symbol, test in zip(_COMPARISONS, tests, strict=True)}
        | {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power}
        | dict.fromkeys(("min", "minimum"), fold(np.minimum))
        | dict.fromkeys(("max", "maximum"), fold(np.maximum))
        | {f"principal{at + 1}": lambda *stress, at=at: _principal(*stress)[at] for at in range(3)}
        | {"mises": _mises, "tresca": lambda *stress: np.ptp(_principal(*stress), axis=0)}
        | {"ln": np.log, "hypot": fold(np.hypot), "and": both, "not": negation}
        | {"or": lambda a, b: negation(both(negation(a), negation(b)))}
        | {"where": lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))}
    )
