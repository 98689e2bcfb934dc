"""One Modbus connection, which several units share if it is a serial bus or leads to one."""

import asyncio
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.pdu import ModbusPDU

from wetwell_core.fleet.modbus import BIT_TABLES, Modbus, Table

_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class NoAnswerError(Exception):
    """Worth trying again."""


class RefusedError(Exception):
    """The controller answered, and will answer the same again."""


def line_key(station_id: str, modbus: Modbus) -> Hashable:
    """Stations with the same key share a line. RTU frames carry nothing that would tell two requests apart."""
    return modbus.serial_port or ((modbus.host, modbus.port) if modbus.framing == "rtu" else (station_id,))


class Line:
    def __init__(self) -> None:
        self._client: AsyncModbusTcpClient | AsyncModbusSerialClient | None = None
        self._busy = asyncio.Lock()

    async def read(self, modbus: Modbus, table: Table, address: int, size: int) -> list[int]:
        async with self._connected(modbus) as client:
            request = {
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
            }[table]
            answer = _accepted(await request(address, count=size, device_id=modbus.unit))
            words = [int(bit) for bit in answer.bits[:size]] if table in BIT_TABLES else list(answer.registers)
            if len(words) != size:
                raise NoAnswerError(f"it answered with {len(words)} registers for {size}")
            return words

    async def write(self, modbus: Modbus, table: Table, address: int, words: list[int]) -> None:
        async with self._connected(modbus) as client:
            if table == "coil":
                _accepted(await client.write_coil(address, bool(words[0]), device_id=modbus.unit))
            elif len(words) == 1:
                _accepted(await client.write_register(address, words[0], device_id=modbus.unit))
            else:
                _accepted(await client.write_registers(address, words, device_id=modbus.unit))

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    @asynccontextmanager
    async def _connected(self, modbus: Modbus) -> AsyncIterator[AsyncModbusTcpClient | AsyncModbusSerialClient]:
        async with self._busy:
            try:
                if not self._client or not self._client.connected:
                    self.close()
                    self._client = _client(modbus)
                    if not await self._client.connect():
                        raise NoAnswerError("cannot connect")
                yield self._client
            except RefusedError:
                raise
            except BaseException as error:
                self.close()  # or a late answer would be taken for the next request's
                if isinstance(error, ModbusException | OSError):
                    raise NoAnswerError("no answer") from None
                raise


def _client(modbus: Modbus) -> AsyncModbusTcpClient | AsyncModbusSerialClient:
    if modbus.serial_port:
        return AsyncModbusSerialClient(
            modbus.serial_port,
            baudrate=modbus.baud,
            parity=modbus.parity[0].upper(),
            stopbits=modbus.stop_bits,
            timeout=modbus.timeout_s,
            retries=0,
            reconnect_delay=0,
        )
    framer = FramerType.RTU if modbus.framing == "rtu" else FramerType.SOCKET
    return AsyncModbusTcpClient(
        modbus.host or "", port=modbus.port, framer=framer, timeout=modbus.timeout_s, retries=0, reconnect_delay=0
    )


def _accepted(answer: ModbusPDU) -> ModbusPDU:
    if not answer.isError():
        return answer
    if answer.exception_code in _REFUSALS:
        raise RefusedError(_REFUSALS[answer.exception_code])
    raise NoAnswerError(f"exception {answer.exception_code}: it is busy, or a gateway cannot reach it")
