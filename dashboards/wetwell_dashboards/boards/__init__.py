"""The dashboards, one a module."""

from wetwell_dashboards.boards import alarms, data_quality, energy, fleet, pumps, station

BOARDS = (fleet.BOARD, station.BOARD, pumps.BOARD, energy.BOARD, alarms.BOARD, data_quality.BOARD)
