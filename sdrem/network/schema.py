"""How a network's input was read, so that more rows are read alike."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from .appending import Choice

Trust = Literal["stated", "likely", "possible", "unnamed"]
"""How surely a column is a weight. Only a stated 0 is no link. A possible weight is left out if it has a
missing value, and an unnamed one is read only when the user asks for counts or for the strongest links."""


@attrs.frozen
class Columns:
    """The first table of links. Columns are given by their places in it, from 0.

    Attributes:
        header: empty if it had none, or only one that a tool `made_up`.
        label: the name of the column whose 0 marks a row as no link, or "" for none; None if that was not recorded.
    """

    header: tuple[str, ...]
    width: int
    source: int
    target: int
    weight: int | None
    trust: Trust
    made_up: tuple[str, ...] = ()
    label: str | None = None

    @property
    def end_names(self) -> list[str]:
        return [self.header[self.source], self.header[self.target]] if self.header else []

    @property
    def weight_name(self) -> str | None:
        return self.header[self.weight] if self.header and self.weight is not None else None


@attrs.frozen
class Schema:
    """What the user said of the input, and what was guessed from it. A saved fit keeps it.

    Attributes:
        link_options, node_options, feature_options: the user's overrides for each kind of file.
        settled: the guesses that a short file could not make again, such as the order of day and month.
        time, relation: their columns, by name or by number from 1.
        merged: a column that looks like the relation, and was not given as one.
        members: how lists of members were split, and which columns gave their words.
        attributes: the columns of the file of nodes that are features; None if that was not recorded.
        node_columns: all the columns that files of nodes have had.
        neutral: for signed links, the weight that is neither positive nor negative.
        threshold, strongest: as in `read_network`.
    """

    link_options: Mapping[str, Any] = attrs.field(factory=dict)
    node_options: Mapping[str, Any] = attrs.field(factory=dict)
    feature_options: Mapping[str, Any] = attrs.field(factory=dict)
    settled: Mapping[str, str] = attrs.field(factory=dict)
    columns: Columns | None = None
    time: str | None = None
    relation: str | None = None
    merged: str | None = None
    members: Mapping[str, Any] = attrs.field(factory=dict)
    attributes: list[str] | None = None
    node_columns: list[str] | None = None
    neutral: float | None = None
    threshold: float | None = None
    strongest: int | None = None

    @property
    def choice(self) -> Choice:
        return Choice(self.threshold, self.strongest)

    def options_for(self, role: str) -> Mapping[str, Any]:
        """For a file of links, nodes or features."""
        return self.as_plain_data().get(role, {})

    def as_plain_data(self) -> dict[str, Any]:
        """The form that is saved, and that `Network.rules` gives."""
        fields = attrs.asdict(self, recurse=False)
        del fields["columns"]
        data = {_KEYS.get(name, name): value for name, value in fields.items() if value is not None}
        data["time"] = self.time
        if not self.members:
            del data["members"]
        if self.columns is None:
            return data
        columns = self.columns
        data |= {"header": list(columns.header), "width": columns.width, "trust": columns.trust}
        data |= {"roles": [columns.source, columns.target, columns.weight], "label": columns.label}
        return data | {"made_up": list(columns.made_up)} if columns.made_up else data

    @classmethod
    def of_plain_data(cls, data: Mapping[str, Any]) -> "Schema":
        """The reverse of `as_plain_data`. Earlier formats only lack some keys."""
        keys = {name: _KEYS.get(name, name) for name in attrs.fields_dict(cls) if name != "columns"}
        fields = {name: data[key] for name, key in keys.items() if key in data}
        if "roles" not in data:
            return cls(**fields)
        source, target, weight = data["roles"]
        header = tuple(data["header"])
        made_up = tuple(data.get("made_up", ()))
        columns = Columns(header, data["width"], source, target, weight, data["trust"], made_up, data.get("label"))
        return cls(**fields, columns=columns)


_KEYS = {"link_options": "links", "node_options": "nodes", "feature_options": "features"}
