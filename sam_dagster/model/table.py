"""A source table: figures under any number of keys."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sam_dagster.model.arrays import Flags, Floats, Index, Ints
from sam_dagster.model.errors import InputError, listing, suggestion
from sam_dagster.model.matrix import Matrix


@dataclass(frozen=True, eq=False)
class Table:
    """The non-zero records. Record `r` has the label `labels[k][codes[r, k]]` under key `k`.

    `ids` number the records of the whole table and survive slicing, and `place(id)` says where
    in its file a record stands.
    """

    name: str
    keys: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    codes: Ints
    values: Floats
    ids: Ints
    place: Callable[[int], str]
    optional: tuple[str, ...] = ()
    """Keys that have one label, such as a lone `value` column. They need not be named."""
    origin: str = ""
    """The file that it came from."""

    def where(self, kept: Flags | Ints) -> "Table":
        return replace(self, codes=self.codes[kept], values=self.values[kept], ids=self.ids[kept])

    def key(self, name: str) -> int:
        folded = [key.casefold() for key in self.keys]
        if name.casefold() not in folded:
            raise InputError(
                f"{self.name} has no key '{name}'. Its keys are: {listing(self.keys)}."
            )
        return folded.index(name.casefold())

    def slice(self, label: str) -> "Table":
        """The records that have this label, without its key. `key=label` names the key too."""
        holders = [k for k, labels in enumerate(self.labels) if label in labels]
        if not holders and "=" in label:
            key, label = label.split("=", 1)
            holders = [k for k in [self.key(key)] if label in self.labels[k]]
        if not holders:
            known = [known for labels in self.labels for known in labels]
            hint = suggestion(label, known) or f" It has: {listing(known)}."
            raise InputError(f"{self.name} has no row or column of numbers named '{label}'.{hint}")
        if len(holders) > 1:
            options = " or ".join(f'."{self.keys[k]}={label}"' for k in holders)
            raise InputError(f"'{label}' labels two sides of {self.name}. Write {options}.")
        k = holders[0]
        return self.where(self.codes[:, k] == self.labels[k].index(label)).without_key(k)

    def without_key(self, k: int) -> "Table":
        return replace(
            self,
            keys=self.keys[:k] + self.keys[k + 1 :],
            labels=self.labels[:k] + self.labels[k + 1 :],
            codes=np.delete(self.codes, k, axis=1),
        )

    def plain(self, meaningful: Container[str] = ()) -> "Table":
        """Without the optional keys, but for a column heading that is `meaningful`."""
        table = self
        for k in reversed(range(len(self.keys))):
            heads_account = self.keys[k] == "column" and self.labels[k][0] in meaningful
            if self.keys[k] in self.optional and not heads_account:
                table = table.without_key(k)
        return table

    def label_of(self, record: Index, k: int) -> str:
        return self.labels[k][int(self.codes[record, k])]

    def matrix(self) -> Matrix:
        """Of a table with two keys."""
        rows, columns = self.labels
        return Matrix.of_cells(rows, columns, self.codes[:, 0], self.codes[:, 1], self.values)

    def long(self) -> pd.DataFrame:
        """A column for each key, and `value`."""
        columns = {
            key: np.array(self.labels[k], object)[self.codes[:, k]]
            for k, key in enumerate(self.keys)
        }
        return pd.DataFrame({**columns, "value": self.values})

    def in_canonical_order(self) -> "Table":
        """Labels and records sorted, so that the order of lines in the file leaves no trace."""
        codes = self.codes.copy()
        for k, labels in enumerate(self.labels):
            codes[:, k] = np.argsort(np.argsort(np.array(labels, object)))[codes[:, k]]
        order = np.lexsort([self.values, *codes.T[::-1]])
        ordered = tuple(tuple(sorted(labels)) for labels in self.labels)
        return replace(self, labels=ordered, codes=codes).where(order)
