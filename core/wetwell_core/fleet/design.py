"""What the design check needs to know beyond what monitoring does."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wetwell_core.errors import InputError
from wetwell_core.fleet.fields import (
    Area,
    Efficiency,
    Flow,
    Height,
    Id,
    Length,
    Model,
    NotNegative,
    Number,
    Positive,
    Pressure,
    Share,
    in_unit,
    mistake,
    nearest,
)

# Discharge units of DIN 1986-100, which applies EN 12056-2's system I, in l/s.
FIXTURE_UNITS_L_S = {
    "basin": 0.5,
    "bidet": 0.5,
    "shower": 0.6,
    "shower_with_plug": 0.8,
    "bath": 0.8,
    "urinal": 0.5,
    "urinal_with_cistern": 0.8,
    "sink": 0.8,
    "dishwasher": 0.8,
    "washing_machine": 0.8,
    "washing_machine_12kg": 1.5,
    "wc_4l": 1.8,
    "wc": 2.0,
    "wc_9l": 2.5,
    "floor_drain_50": 0.8,
    "floor_drain_70": 1.5,
    "floor_drain_100": 2.0,
}
# Loss coefficients as the pump handbooks' sizing examples use them.
FITTING_COEFFICIENTS = {
    "bend_45": 0.3,
    "bend_90": 0.5,
    "gate_valve": 0.3,
    "check_valve": 1.0,
    "tee": 1.0,
    "expansion": 1.0,
}


def _named_in(table: Mapping[str, float]) -> AfterValidator:
    def known(name: str) -> str:
        if name not in table:
            raise InputError(f"unknown kind {name!r}; did you mean {nearest(name, table)!r}?")
        return name

    return AfterValidator(known)


Count = Annotated[int, Field(ge=0, le=100_000_000)]
Material = Literal["steel", "cast_iron", "ductile_iron", "pvc", "pe"]
Grade = Literal["1B", "2B", "3B"]


class MeasuredPoint(Model):
    """At rated speed. The efficiency is the pump's own."""

    flow_l_s: Flow = Field(alias="flow")
    head_m: Annotated[Height, NotNegative] = Field(alias="head")
    efficiency: Share | None = None


class Guarantee(Model):
    """The point that the maker guaranteed, and the acceptance test's points if there was one."""

    flow_l_s: Annotated[Flow, Positive] = Field(alias="flow")
    head_m: Length = Field(alias="head")
    efficiency: Efficiency | None = None
    grade: Grade = "2B"
    measured: tuple[MeasuredPoint, ...] = ()

    @model_validator(mode="after")
    def _measured_in_order(self) -> Self:
        if len(self.measured) == 1:
            raise mistake("a measured curve needs at least two points", "measured")
        for index, (before, after) in enumerate(pairwise(self.measured), start=1):
            if after.flow_l_s <= before.flow_l_s:
                raise mistake("the flow must rise from point to point", "measured", index)
        return self


class PumpDesign(Model):
    """A pump's keys for the design check."""

    cutter: bool = False
    suction_loss_m: Annotated[Height, NotNegative] = Field(0.0, alias="suction_loss")  # at its duty point
    guarantee: Guarantee | None = None


class Section(Model):
    """A stretch of the main, counted in its length, that differs from the rest."""

    length_m: Length = Field(alias="length")
    inner_diameter_m: Length | None = Field(None, alias="inner_diameter")
    loss_coefficient: Annotated[Number, NotNegative] = 0.0
    riser: bool = False
    shared: Id | None = None  # stations that give the same name pump through this stretch together


class MainDesign(Model):
    """A force main's keys for the design check."""

    fittings: dict[Annotated[str, _named_in(FITTING_COEFFICIENTS)], Count] = Field({})
    valves_kv: tuple[Annotated[Number, Positive], ...] = ()  # the m³/h that each passes at a loss of 1 bar
    sections: tuple[Section, ...] = ()
    outlet_pressure_bar: Annotated[Pressure, NotNegative] = Field(0.0, alias="outlet_pressure")
    material: Material | None = None
    wall_thickness_m: Length | None = Field(None, alias="wall_thickness")
    pressure_rating_bar: Annotated[Pressure, Positive] | None = Field(None, alias="pressure_rating")

    @model_validator(mode="after")
    def _sections_fit(self) -> Self:
        length_m = getattr(self, "length_m", None)  # ForceMain's
        if length_m and sum(section.length_m for section in self.sections) > length_m * 1.0001:
            raise mistake("the sections are part of the main's length, but add up to more", "sections")
        return self

    @property
    def fittings_coefficient(self) -> float:
        return sum(FITTING_COEFFICIENTS[kind] * count for kind, count in self.fittings.items())


class Surface(Model):
    area_m2: Area = Field(alias="area")
    runoff: Share = 1.0


class DesignInflow(Model):
    """What drains to the station. The parts add up."""

    fixtures: dict[Annotated[str, _named_in(FIXTURE_UNITS_L_S)], Count] = Field({})
    frequency_factor: Annotated[Number, Positive] = 0.5  # EN 12056-2's K for dwellings and offices
    people: Count = 0
    per_person_l_d: Annotated[float, Positive, in_unit("l/d")] = Field(120.0, alias="per_person")
    peak_factor: Annotated[Number, Field(ge=1)] = 3.0  # the day's sewage in eight hours
    steady_l_s: Flow = Field(0.0, alias="steady")
    pumped_l_s: Flow = Field(0.0, alias="pumped")
    rain_l_s_ha: Annotated[float, Positive, in_unit("l/s/ha")] | None = Field(None, alias="rain_intensity")
    surfaces: tuple[Surface, ...] = ()

    @model_validator(mode="after")
    def _rain_is_given(self) -> Self:
        if self.surfaces and self.rain_l_s_ha is None:
            raise mistake("surfaces need a rain_intensity, such as '300 l/s/ha'", "surfaces")
        return self


class StationDesign(Model):
    """A station's keys for the design check."""

    design_inflow: DesignInflow = DesignInflow.model_validate({})
    pumps_in_series: bool = False
    altitude_m: Annotated[Height, Field(ge=-500, le=6000)] = Field(0.0, alias="altitude")
