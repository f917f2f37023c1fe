"""The SCPI grammar that instruments share: short and long forms, compound commands and the error queue."""

import re
from collections import deque
from collections.abc import Callable

from simulators.emulators.lines import LineConversation

Handler = Callable[[str], str | bytes | None]
"""Takes a command's parameters, and returns its reply if it has one."""


class ScpiError(Exception):
    """Raised by a handler with a standard error number and its text."""


class ScpiEmulator:
    def __init__(self, identity: str) -> None:
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self._errors: deque[str] = deque(maxlen=30)
        self.on("*IDN?", lambda _: identity)
        self.on("*OPC?", lambda _: "1")
        self.on("*WAI", lambda _: None)
        self.on("*CLS", lambda _: self._errors.clear())
        self.on("*RST", lambda _: self.preset())
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self._errors.popleft() if self._errors else '+0,"No error"')

    def on(self, header: str, handler: Handler) -> None:
        """Declare a command as manuals print it: ``[SENSe:]FREQuency[:CW]``. Any node may carry a suffix."""

        def node(match: re.Match[str]) -> str:
            return f"{match[1]}(?:{match[2]})?\\d*"

        shape = header.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
        self._commands.append((re.compile(re.sub(r"([A-Z]+)([a-z]*)", node, shape), re.IGNORECASE), handler))

    def preset(self) -> None:
        """Return settings to their defaults."""

    def connect(self) -> LineConversation:
        return LineConversation(self.execute)

    def reset(self) -> bytes:
        self._errors.clear()
        self.preset()
        return b""

    def execute(self, message: str) -> bytes:
        """Run the commands of one line, and join their replies."""
        replies, path = [], ""
        for command in re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", message):
            header, _, parameters = command.strip().partition(" ")
            if not header:
                continue
            try:
                header, handler = self._find(header, path)
                path = path if header.startswith("*") else header[: header.rfind(":") + 1]
                if (reply := handler(parameters.strip())) is not None:
                    replies.append(reply.encode() if isinstance(reply, str) else reply)
            except ScpiError as error:
                self._errors.append('{},"{}"'.format(*error.args))
        return b";".join(replies) + b"\n" if replies else b""

    def _find(self, header: str, path: str) -> tuple[str, Handler]:
        """After a semicolon, a header goes on from the last one's node. Like most instruments, try the root too."""
        for full in (header[1:],) if header.startswith(":") else (path + header, header):
            for shape, handler in self._commands:
                if shape.fullmatch(full):
                    return full, handler
        raise ScpiError(-113, "Undefined header")
