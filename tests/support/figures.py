"""Getting readings into the store, and their figures made, without the services."""

from wetwell_core.store.packing import Batch
from wetwell_core.store.writing import write_readings


def batch_of(stored, station_id, readings):
    series_ids = stored.series_ids[station_id]
    return Batch.joined(
        [Batch.of(series_ids[name], trace.times_us, trace.values, trace.quality) for name, trace in readings.items()]
    )


def store_readings(connection, stored, station_id, readings):
    write_readings(connection, stored, batch_of(stored, station_id, readings), live=False)
