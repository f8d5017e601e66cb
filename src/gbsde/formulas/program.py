"""A formula as a straight list of whitelisted array operations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gbsde.formulas.functions import Operation

Operand = float | int  # a constant, or the slot that holds a variable or an earlier result
Step = tuple[Operation, tuple[Operand, ...]]

_MULTIPLIED_POWERS = (2, 3, 4)  # for these, repeated products are far faster than pow


class Program:
    """Slots 0 … inputs-1 hold the variables, and each operation fills the next slot."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.steps: list[Step] = []
        self._slots: dict[tuple[Operation, str], int] = {}

    def apply(self, operation: Operation, *terms: Operand) -> Operand:
        """Append an operation. Constants fold, and a repeated operation is computed once."""
        if all(isinstance(term, float) for term in terms):
            with np.errstate(all="ignore"):
                return float(operation(*terms))
        exponent = terms[-1]
        is_small_power = isinstance(exponent, float) and exponent in _MULTIPLIED_POWERS
        if operation is np.power and is_small_power:
            result = terms[0]
            for _ in range(int(exponent) - 1):
                result = self.apply(np.multiply, result, terms[0])
            return result
        key = (operation, repr(terms))  # repr keeps slot 1 apart from the constant 1.0
        if key not in self._slots:
            self._slots[key] = self.inputs + len(self.steps)
            self.steps.append((operation, terms))
        return self._slots[key]

    def depth_first(self, result: int) -> tuple["Program", Operand]:
        """The steps that lead to `result`, each put off until it is needed, and the new result.

        In sum(w * x) each product is then added before the next is formed, so that two arrays are
        alive and not one for each axis.
        """
        program = Program(self.inputs)
        moved: dict[int, Operand] = {slot: slot for slot in range(self.inputs)}
        waiting = [result]
        while waiting:
            slot = waiting.pop()
            if slot in moved:
                continue
            operation, terms = self.steps[slot - self.inputs]
            missing = [term for term in terms if isinstance(term, int) and term not in moved]
            if missing:
                waiting += [slot, *reversed(missing)]
            else:
                operands = [moved[term] if isinstance(term, int) else term for term in terms]
                moved[slot] = program.apply(operation, *operands)
        return program, moved[result]

    @cached_property
    def last_use(self) -> dict[int, int]:
        """For each slot that is read, the last step that reads it."""
        return {
            term: index
            for index, (_, terms) in enumerate(self.steps)
            for term in terms
            if isinstance(term, int)
        }

    def run(self, values: Sequence[Any], result: Operand, known: Mapping[int, Any] = {}) -> Any:
        """`known` holds the values of slots that need not be computed again."""
        if isinstance(result, float):
            return result
        slots = list(values)
        needed = self.steps[: max(result + 1 - self.inputs, 0)]
        for slot, (operation, terms) in enumerate(needed, start=self.inputs):
            if slot in known:
                slots.append(known[slot])
                continue
            slots.append(operation(*[slots[t] if type(t) is int else t for t in terms]))
            for term in self._spent[slot]:
                if term != result:
                    slots[term] = None  # frees the array while it is still in cache
        return slots[result]

    def settle(self, given: Mapping[int, Any]) -> dict[int, Any]:
        """The values of all slots that follow from the `given` inputs alone."""
        known = dict(given)
        for slot, (operation, terms) in enumerate(self.steps, start=self.inputs):
            if all(t in known for t in terms if type(t) is int):
                known[slot] = operation(*[known[t] if type(t) is int else t for t in terms])
        return known

    @cached_property
    def _spent(self) -> dict[int, list[int]]:
        """For each step's slot, the slots that no later step reads."""
        spent = defaultdict(list)
        for term, index in self.last_use.items():
            spent[self.inputs + index].append(term)
        return spent
