"""The rig-file keys that say how to reach a device."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from drivers.transports.addresses import check_visa
from drivers.transports.dry_link import DryChannel
from drivers.transports.lines import Framing, LineChannel
from drivers.transports.link import Link
from drivers.transports.serial_link import SerialFormat, SerialLink
from drivers.transports.tapping import tapped
from hil.driver import DriverContext, DriverSection

Address = Annotated[str, Field(min_length=1)]
Seconds = Annotated[float, Field(ge=0, le=3600)]


class LineDeviceSettings(DriverSection):
    """A device that speaks lines of text, over pyserial or VISA."""

    follows_wire = True

    port: Address | None = None
    visa: Address | None = None
    visa_library: str = ""
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 2.0
    baud: PositiveInt = 115200
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: Literal["none", "rts_cts", "xon_xoff"] = "none"
    write_termination: str = "\n"
    read_termination: str | None = None
    echo: bool = False
    prompt: str = ""
    boot_wait_s: Seconds = 0.0

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        self.one_of("port", "visa")
        if self.port and "::" in self.port and "://" not in self.port:
            raise ValueError(f'port "{self.port}" is a VISA address. Write it as visa = "{self.port}".')
        for ending in (self.write_termination, self.read_termination or ""):
            if "\\" in ending:
                raise ValueError('needs "double quotes" round a termination, so that \\r and \\n are escapes.')
        return self

    def channel(self, context: DriverContext) -> LineChannel:
        framing = Framing(self.write_termination, self.read_termination, self.echo, self.prompt)
        return (DryChannel if context.wire.dry_run else LineChannel)(tapped(self._link(), context.wire), framing)

    def _link(self) -> Link:
        line = SerialFormat(self.baud, self.data_bits, self.parity, self.stop_bits, self.flow_control)
        if self.visa is None:
            return SerialLink(str(self.port), self.timeout_s, line)

        from drivers.transports.visa_link import VisaLink

        check_visa(self.visa)
        ending = "\n" if self.read_termination is None else self.read_termination
        return VisaLink(self.visa, self.timeout_s, line, self.visa_library, ending.encode()[-1:])
