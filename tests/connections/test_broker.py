"""The right logins and certificates connect, the wrong ones never do, and a failure leaves nothing behind."""

import asyncio
import gc
import socket
import ssl
import subprocess

import aiomqtt
import pytest

from bms.connections.broker import BrokerSettings, connect
from bms.connections.broker_faults import why_not_connected
from bms.errors import ConfigError
from tests.mosquitto import Mosquitto, Subscriber, free_port, program

PASSWORD = "s3cret/ #word"


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """A folder with an authority, a server's and a client's certificate from it, and a stranger's."""
    folder = tmp_path_factory.mktemp("secrets")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for name, options in {
        "ca": [],  # with no key usage, as by mosquitto's recipe
        "stranger": [],
        "server": [*signed, "-addext", "subjectAltName=IP:127.0.0.1"],
        "client": signed,
    }.items():
        make = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([program("openssl"), *make.split(), *files, *options], cwd=folder, check=True)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", "users", "bms", PASSWORD], cwd=folder, check=True
    )
    (folder / "password").write_text(PASSWORD + "\r\n")
    return folder


def tls_broker(tmp_path, secrets, certificate="server"):
    files = (
        f"cafile {secrets}/ca.pem\ncertfile {secrets}/{certificate}.pem\nkeyfile {secrets}/{certificate}.key"
    )
    return Mosquitto(tmp_path, f"{files}\nrequire_certificate true\nuse_identity_as_username true")


async def connects(directory, **settings):
    try:
        async with connect(BrokerSettings(**settings), directory, timeout=3) as client:
            await client.publish("hello", qos=1)
    except aiomqtt.MqttError:
        return False
    return True


async def test_a_password_comes_from_a_file_the_environment_or_the_url(tmp_path, secrets, monkeypatch):
    monkeypatch.setenv("RIGHT", PASSWORD)
    monkeypatch.setenv("WRONG", "guess")
    with Mosquitto(tmp_path, f"password_file {secrets}/users") as broker:
        assert await connects(secrets, url=broker.url, username="bms", password_file="password")
        assert await connects(secrets, url=broker.url, username="bms", password_env="RIGHT")
        assert await connects(secrets, url=f"mqtt://bms:s3cret%2F%20%23word@127.0.0.1:{broker.port}")
        assert not await connects(secrets, url=broker.url, username="bms", password_env="WRONG")


def test_the_settings_never_show_a_password():
    settings = BrokerSettings(url="mqtt://bms:hunter2@127.0.0.1")
    assert settings.address == "mqtt://127.0.0.1:1883"
    assert "hunter2" not in f"{settings} {settings!r}"


async def test_tls_verifies_the_authority_and_the_name_and_presents_a_certificate(
    tmp_path, secrets, monkeypatch
):
    def as_in_python_3_13(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    client = {"cert_file": "client.pem", "key_file": "client.key"}
    with tls_broker(tmp_path, secrets) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        assert await connects(secrets, url=url, ca_file="ca.pem", **client)
        assert not await connects(secrets, url=url, ca_file="stranger.pem", **client)
        assert not await connects(secrets, url=url, **client)
        assert not await connects(secrets, url=url, ca_file="ca.pem")
    with tls_broker(tmp_path, secrets, certificate="client") as misnamed:
        assert not await connects(
            secrets, url=f"mqtts://127.0.0.1:{misnamed.port}", ca_file="ca.pem", **client
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ca_file": "absent.pem"}, "absent.pem: cannot be used for TLS"),
        ({"ca_file": "password"}, "password: cannot be used for TLS"),
        ({"cert_file": "client.pem", "key_file": "server.key"}, "server.key: cannot be used for TLS"),
        ({"username": "bms", "password_file": "absent"}, "absent: cannot be read"),
        ({"username": "bms", "password_env": "NO_SUCH_VARIABLE"}, "no variable of that name"),
    ],
)
def test_a_secret_that_cannot_be_used_is_named(secrets, settings, message):
    with pytest.raises(ConfigError, match=message):
        BrokerSettings(url="mqtts://127.0.0.1", **settings).check_secrets(secrets)


async def test_each_cause_has_its_own_advice(tmp_path, secrets):
    async def why(url, **settings):
        with pytest.raises(aiomqtt.MqttError) as caught:
            async with connect(BrokerSettings(url=url, **settings), secrets, timeout=timeout_s):
                pass
        return why_not_connected(caught.value)

    timeout_s = 30
    with Mosquitto(tmp_path, "allow_anonymous false") as plain, tls_broker(tmp_path, secrets) as tls:
        assert "broker is running" in await why(f"mqtt://127.0.0.1:{free_port()}")
        assert "username and password" in await why(plain.url)
        assert "speaks TLS" in await why(f"mqtts://127.0.0.1:{plain.port}")
        assert "Check ca_file" in await why(f"mqtts://127.0.0.1:{tls.port}", ca_file="stranger.pem")
        timeout_s = 0.2
        assert "mqtts://" in await why(tls.url)


# These hold what `connect` does through private parts of aiomqtt and paho.


async def test_the_socket_to_a_broker_that_never_answers_is_closed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        settings = BrokerSettings(url=f"mqtt://127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(aiomqtt.MqttError):
            async with connect(settings, tmp_path, timeout=0.2):
                pass
        with mute.accept()[0] as client:
            client.settimeout(5)
            while client.recv(4096):
                pass


async def test_a_failure_drops_the_connection_so_that_the_will_is_sent(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        with pytest.raises(ZeroDivisionError):
            async with connect(BrokerSettings(url=broker.url), tmp_path, will=aiomqtt.Will("will", "gone")):
                raise ZeroDivisionError
        assert seen.wait(lambda: seen.payloads("will"), timeout_s=10) == ["gone"]


async def test_a_lost_connection_leaves_no_error_for_asyncio_to_log(tmp_path, caplog):
    with Mosquitto(tmp_path) as broker, pytest.raises(aiomqtt.MqttError):
        async with connect(BrokerSettings(url=broker.url), tmp_path) as client:
            broker.stop()
            while True:
                await client.publish("hello", timeout=1)
                await asyncio.sleep(0.01)
    del client
    await asyncio.sleep(0.1)
    gc.collect()
    assert "never retrieved" not in caplog.text


async def test_a_socket_that_closes_just_after_a_publish_logs_no_traceback(tmp_path, caplog):
    """As on waking from a long stop, when a state and the broker's hang-up are both waiting."""
    with Mosquitto(tmp_path) as broker, pytest.raises(ZeroDivisionError):
        async with connect(BrokerSettings(url=broker.url), tmp_path) as client:
            client._client.publish("hello")
            raise ZeroDivisionError
    await asyncio.sleep(0)
    assert not caplog.records
