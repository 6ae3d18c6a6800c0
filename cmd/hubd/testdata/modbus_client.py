"""Reads and acknowledges three cameras with pymodbus, at the addresses of an exported map.

Usage: modbus_client.py tcp HOST:PORT MAP.csv, or modbus_client.py rtu PORT MAP.csv
"""
import csv
import inspect
import sys

from pymodbus.client import ModbusSerialClient, ModbusTcpClient

transport, where, exported = sys.argv[1:]
if transport == "tcp":
    host, port = where.rsplit(":", 1)
    client = ModbusTcpClient(host, port=int(port), timeout=20)
else:
    client = ModbusSerialClient(where, baudrate=9600, parity="N", stopbits=2, timeout=20)
assert client.connect()

# The releases of pymodbus differ in what they call the unit, and in which functions have a method.
unit = {"device_id" if "device_id" in inspect.signature(client.read_coils).parameters else "slave": 7}


def checked(response):
    assert not response.isError(), response
    return response


if hasattr(client, "read_device_information"):
    identify = lambda: client.read_device_information(read_code=2, **unit)
    report_id = lambda: (getattr(client, "report_device_id", None) or client.report_slave_id)(**unit)
    echo = lambda: client.diag_query_data(b"\xa5\x37", **unit).message
else:
    from pymodbus.diag_message import ReturnQueryDataRequest
    from pymodbus.mei_message import ReadDeviceInformationRequest
    from pymodbus.other_message import ReportSlaveIdRequest

    identify = lambda: client.execute(ReadDeviceInformationRequest(read_code=2, unit=7))
    report_id = lambda: client.execute(ReportSlaveIdRequest(unit=7))
    echo = lambda: client.execute(ReturnQueryDataRequest(0xA537, unit=7)).message[0].to_bytes(2, "big")

objects = checked(identify()).information
print("identity:", *(objects[i].decode() for i in (0, 1, 5)))
print("server id:", checked(report_id()).identifier[2:6].decode())
print("echo:", echo().hex(), echo().hex())

with open(exported, encoding="utf-8-sig", newline="") as file:
    points = {(row["device"], row["signal"]): row for row in csv.DictReader(file)}
cameras = ["0x1201", "0x1202", "0x1203"]


def is_on(point):
    """Reads a point at each address that it has. All must agree."""
    values = set()
    if point["register"]:
        for read in client.read_holding_registers, client.read_input_registers:
            word = checked(read(int(point["register"]), count=1, **unit)).registers[0]
            values.add(word >> int(point["bit"]) & 1 == 1)
    for column, read in ("discrete input", client.read_discrete_inputs), ("coil", client.read_coils):
        if point[column]:
            values.add(checked(read(int(point[column]), count=1, **unit)).bits[0])
    (value,) = values
    return value


def show(label, signal):
    print(label + ":", *(camera for camera in cameras if is_on(points[camera, signal])))


def acknowledgement(camera):
    """Returns a register and the value that acknowledges the camera there."""
    if (camera, "status") in points:
        return int(points[camera, "status"]["register"]), 1
    point = points[camera, "unacknowledged"]
    return int(point["register"]), 1 << int(point["bit"])


for signal in "alarm", "unacknowledged", "fault":
    show(signal, signal)
checked(client.write_register(*acknowledgement("0x1201"), **unit))
show("after function 6", "unacknowledged")
register, value = acknowledgement("0x1202")
checked(client.write_registers(register, [value], **unit))
show("after function 16", "unacknowledged")
checked(client.write_coil(int(points["0x1203", "unacknowledged"]["coil"]), True, **unit))
show("after function 5", "unacknowledged")
