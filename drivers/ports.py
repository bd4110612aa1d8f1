"""The serial ports that this PC has."""

from serial.tools.list_ports import comports


def list_ports() -> list[dict[str, str | None]]:
    return [
        {
            "port": port.device,
            "description": None if port.description == "n/a" else port.description,
            "usb_id": None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
            "serial_number": port.serial_number,
        }
        for port in sorted(comports())
    ]
