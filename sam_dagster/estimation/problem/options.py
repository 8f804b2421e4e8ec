"""What a user says about a balancing: the method, what is known, and how well."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sam_dagster.model.schema import (
    Block,
    FormulaText,
    Margin,
    Selector,
    Share,
    Spec,
    Word,
    listed,
)

Method = Annotated[
    Literal[
        "coefficients", "flows", "errors", "least_squares", "least_absolute", "bayes", "ras", "gras"
    ],
    AfterValidator(lambda method: "flows" if method in ("ras", "gras") else method),
]
Solver = Literal["auto", "newton", "ipopt"]


class Tolerance(Spec):
    """How far from its target a sum may end."""

    within: Margin | None = None
    """A band around the value, absolute or like 1%. Anywhere inside is equally good."""
    error: Margin | None = None
    """The value is measured with error. This is the half-width of the error's support."""
    support: int | list[Share] = 3
    """2, 3, 5 or 7 evenly spaced points, or your own points as multiples of `error`."""
    weights: list[Share] | None = None
    """The prior weight of each support point. Equal unless given."""
    rounding: Margin | None = None
    """How much disagreement counts as rounding. Taken from the figures unless given."""

    @model_validator(mode="after")
    def _check_support(self) -> Self:
        if self.within and self.error:
            raise ValueError("give within or error, not both")
        if isinstance(self.support, int) and self.support not in (2, 3, 5, 7):
            raise ValueError("support is 2, 3, 5 or 7, or a list of points")
        if isinstance(self.support, list) and len(set(self.support)) < 2:
            raise ValueError("a support needs at least two different points")
        count = self.support if isinstance(self.support, int) else len(self.support)
        if self.weights and (len(self.weights) != count or min(self.weights) <= 0):
            raise ValueError(f"give {count} positive weights, one for each support point")
        if not self.error and {"support", "weights"} & self.model_fields_set:
            raise ValueError("support and weights go with error")
        return self


class Constraint(Tolerance):
    """Something known about the balanced matrix."""

    name: Word | None = None
    note: Word = ""
    sum: FormulaText | None = None
    """A weighted sum of cells."""
    per: Word | None = None
    """Repeats `sum` for each account (`commodity`) or group (`activity by industry`)."""
    over: FormulaText | None = None
    """Makes the constraint one on the ratio of `sum` to this."""
    each_total: Selector | None = None
    """Each selected account's total. Its `value` may also be `between` or `mean`."""
    each_cell: Block | None = None
    each_coefficient: Block | None = None
    value: FormulaText | None = None
    """The target; `prior` is the value before balancing, and the default."""
    lower: FormulaText | None = None
    upper: FormulaText | None = None
    gross: bool = False
    """Read a negative cell as a positive payment the other way."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        form = self.one_of("sum", "each_total", "each_cell", "each_coefficient")
        if form != "sum" and (self.per or self.over):
            raise ValueError("per and over go with sum")
        if (self.lower or self.upper) and (self.value or self.within or self.error):
            raise ValueError("give either a value (with within or error), or lower and upper")
        if self.value in ("between", "mean") and form != "each_total":
            raise ValueError(f"'{self.value}' goes with each_total")
        if self.value == "between" and self.error:
            raise ValueError("an error needs one value to aim at; use mean, not between")
        return self

    @property
    def title(self) -> str:
        if self.name:
            return self.name
        if self.sum:
            return f"{self.sum} / {self.over}" if self.over else self.sum
        return "total" if self.each_total else "cell" if self.each_cell else "coefficient"

    @property
    def formulas(self) -> list[str]:
        return [text for text in (self.sum, self.over, self.value, self.lower, self.upper) if text]


class MacroControls(Tolerance):
    """Holds every macro cell to the macro SAM. `exact` is short for no band."""

    table: Word | None = None
    """The source that holds the macro SAM. A project's own macro SAM unless given."""
    excepted: list[Block] = Field(default=[], alias="except")
    """Macro cells left free."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {} if data == "exact" else super().expand(data)


class Reliability(Spec):
    """How good the prior is. Later lines override earlier ones."""

    cells: Block | None = None
    block: Word | None = None
    """The cells that this block of the recipe made."""
    standard_error: FormulaText | None = None
    """Relative to the cell, as in 10%. Zero holds the cell at its prior."""
    bias: Share | None = Field(default=None, gt=0, le=1)
    """The standard error by which all these cells may be too high or too low together."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.one_of("cells", "block")
        if self.standard_error is None and self.bias is None:
            raise ValueError("give a standard_error, a bias, or both")
        return self


class Growth(Spec):
    """Takes the prior for a table of an earlier year. `true` is short for no later table."""

    later: Word | None = None
    """A source that holds the table of a later year, to interpolate towards."""
    position: Share | None = Field(default=None, ge=0, le=1)
    """Where the year lies between the two tables, from 0 to 1. Halfway unless given."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {} if data in (True, "true") else super().expand(data)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.position is not None and not self.later:
            raise ValueError("position goes with later")
        return self


class Balancing(Spec):
    """One estimation."""

    method: Method | None = None
    solver: Solver = "auto"
    note: Word = ""
    cells: Block | None = None
    """The cells that may move. All unless given."""
    balance: bool | None = None
    """Whether each account's receipts must equal its outlays."""
    macro: MacroControls | None = None
    constraints: Annotated[list[Constraint], BeforeValidator(listed)] = Field(default=[])
    controls: Word | None = None
    """A file with a controls table."""
    reliability: Annotated[list[Reliability], BeforeValidator(listed)] = Field(default=[])
    multiplicative: Selector | None = None
    """For `errors`: the columns whose errors multiply coefficients, not add to flows."""
    net: list[Block] = Field(default=[])
    """For `bayes`: more cells that may change sign, or start from zero."""
    keep_sign: list[Block] = Field(default=[])
    """For `bayes`: cells that keep their sign, though their accounts' kinds make them net."""
    growth: Growth | None = None
    relax: bool = False
    """If nothing fits, change the likeliest suspects among the constraints and go on."""

    @property
    def formulas(self) -> list[str]:
        texts = [text for constraint in self.constraints for text in constraint.formulas]
        return texts + [line.standard_error for line in self.reliability if line.standard_error]
