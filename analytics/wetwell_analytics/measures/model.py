"""What has been learned about a station: its actual curves, set points and capacities."""

from pydantic import BaseModel, ConfigDict

from wetwell_analytics.hydraulics.pipes import SystemCurve, discharge_resistance
from wetwell_analytics.hydraulics.pumps import PumpCurve
from wetwell_core.fleet.equipment import Pump
from wetwell_core.fleet.station import Station


class PumpModel(BaseModel):
    model_config = ConfigDict(frozen=True)

    head_factor: float = 1.0  # its head over the data sheet's, at the same flow
    efficiency_factor: float | None = None  # likewise; None unless its power was measured
    typical_duty: tuple[float, float] | None = None  # flow and head that a typical curve passes, with no data sheet
    flow_l_s: float | None = None  # alone, at rated speed and mid level
    by_power: float | None = None  # the share of its power spent on static lift, if that best tells its flow
    calibrated: bool = False  # by its own measured flow

    def curve(self, station: Station, pump: Pump) -> PumpCurve | None:
        if self.typical_duty:
            curve = PumpCurve.typical(*self.typical_duty, discharge_resistance(pump, station.force_main))
        elif (sheet := PumpCurve.from_data_sheet(pump, station.force_main)) is None:
            return None
        else:
            curve = sheet
        return curve.scaled(self.head_factor, self.efficiency_factor or 1.0)


class StationModel(BaseModel):
    """In force for one day, and learned from the days up to it."""

    model_config = ConfigDict(frozen=True)

    since_us: int
    stop_level_m: float | None = None  # as operated, else as described
    start_level_m: float | None = None
    mid_level_m: float = 0.0
    outlet_elevation_m: float | None = None
    resistance: float | None = None
    heads_known: bool = False  # if not, the curves give the right flows but their heads are nominal
    pumps: dict[str, PumpModel] = {}
    capacities_l_s: tuple[float, ...] = ()  # of the strongest one, two, ... pumps together, at the start level
    flow_uncertainty: float | None = None  # of a flow read from these curves

    @property
    def system(self) -> SystemCurve | None:
        if self.outlet_elevation_m is None or self.resistance is None:
            return None
        return SystemCurve(self.outlet_elevation_m, self.resistance)

    def curve(self, station: Station, pump: Pump) -> PumpCurve | None:
        """The pump's actual curve."""
        return self.pumps[pump.id].curve(station, pump) if pump.id in self.pumps else None
