"""A budget's model: arithmetic on named inputs, parsed here and never run as Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from measurements.uncertainty.result import UncertaintyError
from measurements.units import SPEED_OF_LIGHT

MAX_LENGTH = 2000
MAX_DEPTH = 40
MAX_EXPONENT = 100

NAME = re.compile(r"[^\W\d]\w*")
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "c0": SPEED_OF_LIGHT}
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_SPELLINGS = {"**": "^", "×": "*", "·": "*", "÷": "/", "−": "-"}


class Operation:
    """A function, and its slope in each argument."""

    def __init__(self, value: Callable[..., Any], *slopes: Callable[..., Any]) -> None:
        self.value, self.slopes = value, slopes


OPERATORS = {
    "+": Operation(np.add, lambda x, y: 1, lambda x, y: 1),
    "-": Operation(np.subtract, lambda x, y: 1, lambda x, y: -1),
    "*": Operation(np.multiply, lambda x, y: y, lambda x, y: x),
    "/": Operation(np.divide, lambda x, y: 1 / y, lambda x, y: -x / y / y),
    "^": Operation(np.power, lambda x, y: y * x ** (y - 1) if y else 0, lambda x, y: x**y * np.log(x)),
}
NEGATE = Operation(np.negative, lambda x: -1)
FUNCTIONS = {
    "sqrt": Operation(np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "exp": Operation(np.exp, np.exp),
    "ln": Operation(np.log, lambda x: 1 / x),
    "log": Operation(np.log, lambda x: 1 / x),
    "log10": Operation(np.log10, lambda x: 1 / (x * math.log(10))),
    "log2": Operation(np.log2, lambda x: 1 / (x * math.log(2))),
    "sin": Operation(np.sin, np.cos),
    "cos": Operation(np.cos, lambda x: -np.sin(x)),
    "tan": Operation(np.tan, lambda x: 1 / np.cos(x) ** 2),
    "asin": Operation(np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": Operation(np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": Operation(np.arctan, lambda x: 1 / (1 + x * x)),
    "atan2": Operation(np.arctan2, lambda y, x: x / (x * x + y * y), lambda y, x: -y / (x * x + y * y)),
    "sinh": Operation(np.sinh, np.cosh),
    "cosh": Operation(np.cosh, np.sinh),
    "tanh": Operation(np.tanh, lambda x: 1 - np.tanh(x) ** 2),
    "hypot": Operation(np.hypot, lambda x, y: x / np.hypot(x, y), lambda x, y: y / np.hypot(x, y)),
    "abs": Operation(np.abs, lambda x: -1 if x < 0 else 1),
    "pow": OPERATORS["^"],
    "degrees": Operation(np.degrees, lambda x: 180 / math.pi),
    "radians": Operation(np.radians, lambda x: math.pi / 180),
}


@dataclass(frozen=True)
class Step:
    """A number, an input's name or an operation, with the part of the model that it completes."""

    action: float | str | Operation
    text: str


@dataclass(frozen=True)
class Expression:
    steps: tuple[Step, ...]  # In postfix order.

    @classmethod
    def parse(cls, text: str, inputs: Collection[str]) -> Expression:
        if len(text) > MAX_LENGTH:
            raise UncertaintyError(
                f"The model has {len(text)} characters. Shorten it to {MAX_LENGTH} or fewer."
            )
        return cls(_Parser(text, inputs).parse())

    def linearise(self, inputs: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        """The value, and its exact derivative by each input that it uses."""
        stack: list[tuple[np.float64, dict[str, float]]] = []
        for step in self.steps:
            if isinstance(step.action, Operation):
                arguments = [stack.pop() for _ in step.action.slopes][::-1]
                with np.errstate(all="ignore"):
                    stack.append(_chain(step.action, arguments, step.text))
            elif isinstance(step.action, str):
                stack.append((np.float64(inputs[step.action]), {step.action: 1.0}))
            else:
                stack.append((np.float64(step.action), {}))
        return float(stack[0][0]), stack[0][1]

    def values(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        """The value for arrays of inputs; not finite where the model is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for action in (step.action for step in self.steps):
                if isinstance(action, Operation):
                    stack.append(action.value(*[stack.pop() for _ in action.slopes][::-1]))
                else:
                    stack.append(inputs[action] if isinstance(action, str) else action)
        return np.asarray(stack[0])


def _chain(
    operation: Operation, arguments: list[tuple[np.float64, dict[str, float]]], text: str
) -> tuple[np.float64, dict[str, float]]:
    numbers = [number for number, _ in arguments]
    if operation is OPERATORS["^"] and abs(numbers[1]) > MAX_EXPONENT:
        raise UncertaintyError(
            f"The exponent in “{text}” is {numbers[1]:g}. Keep it between -{MAX_EXPONENT} and {MAX_EXPONENT}."
        )
    value = operation.value(*numbers)
    if not np.isfinite(value):
        raise UncertaintyError(
            f"“{text}” has no finite value at the inputs' values. Look for a division by zero, "
            "an overflow, or an argument outside the function's range."
        )
    gradient: dict[str, float] = {}
    for slope, (_, inner) in zip(operation.slopes, arguments, strict=True):
        for name, derivative in inner.items():
            gradient[name] = gradient.get(name, 0.0) + float(slope(*numbers) * derivative)
            if not math.isfinite(gradient[name]):
                raise UncertaintyError(
                    f"“{text}” has no finite sensitivity to “{name}” at the inputs' values. "
                    "Check that value, or write the model another way."
                )
    return value, gradient


class _Parser:
    """Recursive descent. Powers bind tightest and to the right, so -a^2 is -(a^2)."""

    def __init__(self, text: str, inputs: Collection[str]) -> None:
        self.text, self.inputs = text, inputs
        self.tokens = list(_TOKEN.finditer(text))
        self.position = self.depth = 0
        self.steps: list[Step] = []

    def parse(self) -> tuple[Step, ...]:
        self._sum()
        if self._next:
            self._refuse("an operator (+ - * / ^)")
        return tuple(self.steps)

    @property
    def _next(self) -> str:
        token = self.tokens[self.position][0] if self.position < len(self.tokens) else ""
        return _SPELLINGS.get(token, token)

    def _take(self, *choices: str) -> str:
        token = self._next if self._next in choices else ""
        self.position += bool(token)
        return token

    def _refuse(self, expected: str) -> NoReturn:
        if not self._next:
            raise UncertaintyError(f"The model ends where it needs {expected}.")
        token = self.tokens[self.position]
        raise UncertaintyError(
            f"The model has “{token[0][:40]}” at character {token.start() + 1}, where it needs {expected}."
        )

    def _emit(self, action: float | str | Operation, first: int) -> None:
        text = self.text[self.tokens[first].start() : self.tokens[self.position - 1].end()]
        self.steps.append(Step(action, text if len(text) <= 60 else f"{text[:28]} … {text[-28:]}"))

    def _sum(self) -> None:
        first = self.position
        self._product()
        while operator := self._take("+", "-"):
            self._product()
            self._emit(OPERATORS[operator], first)

    def _product(self) -> None:
        first = self.position
        self._signed()
        while operator := self._take("*", "/"):
            self._signed()
            self._emit(OPERATORS[operator], first)

    def _signed(self) -> None:
        first = self.position
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise UncertaintyError(f"The model is nested more than {MAX_DEPTH} deep. Write it more simply.")
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self._emit(NEGATE, first)
        else:
            self._atom()
            if self._take("^"):
                self._signed()
                self._emit(OPERATORS["^"], first)
        self.depth -= 1

    def _atom(self) -> None:
        first, token = self.position, self._next
        if self._take("("):
            self._sum()
            self._close()
        elif _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                self._refuse("a smaller number")
            self.position += 1
            self._emit(float(token), first)
        elif NAME.fullmatch(token):
            self.position += 1
            self._emit(self._call(token) if self._take("(") else self._look_up(token), first)
        else:
            self._refuse("a number, a name or “(”")

    def _close(self) -> None:
        if not self._take(")"):
            self._refuse("an operator or “)”")

    def _call(self, name: str) -> Operation:
        if name not in FUNCTIONS:
            raise UncertaintyError(f"The model calls “{name}”, which is unknown. Use {', '.join(FUNCTIONS)}.")
        self._sum()
        for _ in FUNCTIONS[name].slopes[1:]:
            if not self._take(","):
                self._refuse(f"a comma and the second argument of {name}")
            self._sum()
        self._close()
        return FUNCTIONS[name]

    def _look_up(self, name: str) -> str | float:
        if name in self.inputs:
            return name
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise UncertaintyError(
            f"The model uses “{name}”, which is not an input. Add it, or use one of {', '.join(self.inputs)}."
        )
