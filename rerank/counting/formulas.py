"""Arithmetic on counts. A formula is parsed here, and never reaches Python's evaluator."""

import math
import operator
import re
from collections.abc import Mapping

from kbest.base.errors import InputError

Number = int | float | None  # None stands for a ratio whose denominator is zero.

_TOKEN = re.compile(r"(?P<number>[0-9]*\.?[0-9]+)|(?P<name>\w+|\[[^][]+\])|\S")
_PRECEDENCE = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2}
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Formula:
    """Names and numbers with ``+ - * /`` and parentheses. An odd name is written as ``[C/S]``."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._postfix: list[tuple[str, str]] = []
        waiting: list[str] = []
        needs_operand = True
        for match in _TOKEN.finditer(f"({text})"):
            token = match[0]
            if needs_operand and match.lastgroup:
                self._postfix.append((match.lastgroup, token.strip("[]")))
                needs_operand = False
            elif needs_operand and token == "(":
                waiting.append(token)
            elif not needs_operand and waiting and token in (*_OPERATIONS, ")"):
                while _PRECEDENCE[waiting[-1]] >= _PRECEDENCE.get(token, 1):
                    self._postfix.append(("operator", waiting.pop()))
                if needs_operand := token != ")":
                    waiting.append(token)
                else:
                    waiting.pop()
            else:
                expected = "a name or a number" if needs_operand else "one of + - * /"
                place = f"column {min(match.start(), len(text) + 1)}"
                raise InputError(f"the formula {text!r:.80}, {place}: expected {expected}")
        if waiting:
            raise InputError(f"the formula {text!r:.80} lacks a closing parenthesis")
        self.names = [token for kind, token in self._postfix if kind == "name"]
        self.is_sum = all(kind == "name" or token == "+" for kind, token in self._postfix)

    def value(self, values: Mapping[str, Number]) -> Number:
        stack: list[Number] = []
        try:
            for kind, token in self._postfix:
                if kind == "operator":
                    stack[-2:] = [None if None in stack[-2:] else _OPERATIONS[token](*stack[-2:])]
                elif kind == "name":
                    stack.append(values[token])
                else:
                    stack.append(
                        int(token) if token.isdigit() and token[18:] == "" else float(token)
                    )
            return stack[0] if stack[0] is not None and math.isfinite(stack[0]) else None
        except ArithmeticError:
            return None
