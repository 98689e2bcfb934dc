"""Pumps and the main that they feed."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wetwell_core.fleet.design import MainDesign, PumpDesign
from wetwell_core.fleet.fields import (
    Current,
    Duration,
    Efficiency,
    Flow,
    Frequency,
    Height,
    Id,
    Length,
    Model,
    NotNegative,
    Number,
    Positive,
    Power,
    Share,
    Text,
    Voltage,
    in_unit,
    mistake,
)
from wetwell_core.fleet.upkeep import PumpUpkeep

DEFAULT_DRIVE_EFFICIENCY = 0.965
DEFAULT_RATED_FREQUENCY_HZ = 50.0
WORKING_ROUGHNESS_M = 0.00025  # what sewage mains settle to in service, whatever their material


class CurvePoint(Model):
    """From the data sheet, at rated speed. The efficiency is the pump's own, without the motor."""

    flow_l_s: Flow = Field(alias="flow")
    head_m: Annotated[float, NotNegative, in_unit("m")] = Field(alias="head")
    efficiency: Share | None = None
    npshr_m: Height | None = Field(None, alias="npshr")


class Drive(Model):
    efficiency: Efficiency = DEFAULT_DRIVE_EFFICIENCY
    rated_frequency_hz: Frequency | None = Field(None, alias="rated_frequency")


class Discharge(Model):
    """The pipework from a pump to the pressure gauge."""

    inner_diameter_m: Length | None = Field(None, alias="inner_diameter")
    loss_coefficient: Annotated[Number, NotNegative] = 0.0


class Pump(PumpUpkeep, PumpDesign):
    id: Id
    name: Text | None = None
    rated_power_kw: Power | None = Field(None, alias="rated_power")  # at the shaft
    rated_current_a: Current | None = Field(None, alias="rated_current")
    rated_speed_rpm: Annotated[float, Positive, in_unit("rpm")] | None = Field(None, alias="rated_speed")
    supply_frequency_hz: Frequency = Field(DEFAULT_RATED_FREQUENCY_HZ, alias="rated_frequency")
    motor_efficiency: Efficiency | None = None
    max_starts_per_hour: Annotated[int, Positive] | None = None
    start_delay_s: Duration | None = Field(None, alias="start_delay")  # run time lost before water moves
    voltage_v: Voltage | None = Field(None, alias="voltage")
    power_factor: Efficiency | None = None
    phases: Literal[1, 3] = 3
    installation: Literal["wet", "dry"] = "wet"
    impeller_elevation_m: Height | None = Field(None, alias="impeller_elevation")
    drive: Drive | None = None
    discharge: Discharge | None = None
    curve: tuple[CurvePoint, ...] = ()

    @model_validator(mode="after")
    def _curve_in_order(self) -> Self:
        for index, (before, after) in enumerate(pairwise(self.curve), start=1):
            if after.flow_l_s <= before.flow_l_s:
                raise mistake("the flow must rise from point to point", "curve", index)
        return self

    @property
    def rated_frequency_hz(self) -> float:
        """The frequency at which the curve holds."""
        return (self.drive and self.drive.rated_frequency_hz) or self.supply_frequency_hz


class ForceMain(MainDesign):
    length_m: Length | None = Field(None, alias="length")
    inner_diameter_m: Length | None = Field(None, alias="inner_diameter")
    outlet_elevation_m: Height | None = Field(None, alias="outlet_elevation")
    gauge_elevation_m: Height | None = Field(None, alias="gauge_elevation")
    roughness_m: Length = Field(WORKING_ROUGHNESS_M, alias="roughness")
    loss_coefficient: Annotated[Number, NotNegative] = 0.0  # the sum over its fittings
