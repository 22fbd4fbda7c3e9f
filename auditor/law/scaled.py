"""The law of a field that is rescaled entry by entry, and given another mean."""

from collections.abc import Sequence

from auditor.law.base import Entries, Generators, Law
from auditor.values import Floats, Indices


class Scaled(Law):
    """The law of mean + scale·(X − E X), entry by entry, where X follows `law`."""

    def __init__(self, law: Law, scale: Floats, mean: Floats | None) -> None:
        super().__init__(law.size, mean)
        self._law = law
        self._scale = scale

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        result = self._law.product(rows, columns, self._scale[columns, None] * vectors)
        result *= self._scale[rows, None]
        return result

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        return self._law.quadratic(entries, self._scale[entries, None] * vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        result = self._law.block(rows, columns) * self._scale[columns]
        result *= self._scale[rows, None]
        return result

    def effort(self, entries: Entries) -> float:
        return self._law.effort(entries) + 2.0 * self.count(entries)

    @property
    def order(self) -> Indices:
        return self._law.order

    def noise(self, generators: Generators) -> Floats:
        return self._scale[:, None] * self._law.noise(generators)

    def _components(self) -> Sequence[Law]:
        parts = self._law._components()
        # Without data, as a p-field's X is, all parts have one mean.
        return [self] if len(parts) == 1 else [Scaled(part, self._scale, self.mean) for part in parts]
