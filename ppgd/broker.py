"""One connection to the broker, with a plain reason whenever it fails."""

import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, LogLevel
from paho.mqtt.reasoncodes import ReasonCode

from ppgd.config import Mqtt, address
from ppgd.errors import ConfigError, Failure

ANSWER_S = 4
KEEPALIVE_S = 15
LOGIN_REFUSED = {134, 135}


class Refused(Failure):
    """A login or a certificate was turned down, by either side."""


class Broker:
    """The settings, with the password and certificates loaded once."""

    def __init__(self, settings: Mqtt) -> None:
        self.address = address(settings.broker)
        self.username, self.tls = settings.username, None
        try:
            self.password = settings.password()
        except OSError as error:
            raise ConfigError(f"mqtt.password_file: {error.strerror}") from None
        if self.address.tls:
            key = "mqtt.ca_file"
            try:
                self.tls = ssl.create_default_context(cafile=settings.ca_file or None)
                key = "mqtt.cert_file, mqtt.key_file"
                if settings.cert_file:
                    self.tls.load_cert_chain(settings.cert_file, settings.key_file or None, password=lambda: "")
            except OSError as error:
                raise ConfigError(f"{key}: not usable as PEM without a passphrase ({error.strerror})") from None


class Connection:
    """Never reconnects: a client that did would send what it had queued, long after it was news."""

    def __init__(
        self,
        broker: Broker,
        client_id: str = "",
        will: tuple[str, str] | None = None,
        on_message: Callable[[MQTTMessage], object] = lambda _: None,
    ) -> None:
        """Returns once the broker has accepted it, and otherwise raises Failure."""
        self.ended = threading.Event()
        self._where = f"the broker at {broker.address}"
        self._answered, self._refusal, self._tls_error = threading.Event(), "", ""
        client = self.client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message = lambda _client, _data, message: on_message(message)  # type: ignore[assignment]
        client.on_log = self._on_log
        client.connect_timeout = ANSWER_S
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        try:
            client.connect(broker.address.host, broker.address.port, KEEPALIVE_S if not broker.tls else 2 * ANSWER_S)
        except OSError as error:
            raise self._explain(error) from None
        client.loop_start()
        answered = self._answered.wait(ANSWER_S)
        if not answered or self._refusal or self.ended.is_set():
            self.close()
            raise Refused(self._refusal) if self._refusal else self._explain_silence(answered, broker)
        client.on_log = None

    def close(self, politely: bool = False) -> None:
        """Without `politely` the broker sends the last will."""
        if politely:
            self.client.disconnect()
            self.ended.wait(1)
        self.ended.set()
        if isinstance(link := self.client.socket(), socket.socket):
            with suppress(OSError):  # wakes the network thread, even if the broker is frozen
                socket.socket.shutdown(link, socket.SHUT_RDWR)
        with suppress(AttributeError):  # paho's, when the thread ends just as it is being stopped
            self.client.loop_stop()
        self.client.on_connect = self.client.on_disconnect = self.client.on_log = None  # frees its sockets now

    def _on_connect(self, client: Client, data: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.value in LOGIN_REFUSED:
            self._refusal = f"{self._where} refused the login: check mqtt.username and the password"
        elif reason.is_failure:
            self._refusal = f"{self._where} refused the connection: {reason}"
        self._answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        self.ended.set()
        self._answered.set()

    def _on_log(self, client: Client, data: Any, level: int, text: str) -> None:
        if level == LogLevel.MQTT_LOG_ERR and "ALERT" in text:  # TLS 1.3 refuses a client only after the handshake
            self._tls_error = text

    def _explain(self, error: OSError) -> Failure:
        if isinstance(error, ssl.SSLCertVerificationError):
            return Refused(
                f"the certificate of {self._where} is not trusted ({error.verify_message}): check mqtt.ca_file"
            )
        if isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
            return Failure(f"TLS with {self._where} failed: check that the port is for TLS, and any client certificate")
        return Failure(f"cannot reach {self._where} ({error.strerror or error}): start it, or correct mqtt.broker")

    def _explain_silence(self, closed: bool, broker: Broker) -> Failure:
        if not closed:
            return Failure(f"{self._where} does not answer")
        if broker.tls:
            verb = "refused" if self._tls_error else "hung up, and may have refused"
            return Refused(f"{self._where} {verb} the client certificate, or the lack of one: check mqtt.cert_file")
        return Failure(f"{self._where} hung up: if it expects TLS, use mqtts://")
