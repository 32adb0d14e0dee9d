"""Downloads behind a proxy, which asks for a login or shows a certificate of its own."""

import base64
import datetime
import importlib
import ipaddress
import socket
import ssl
import sys
import traceback
import urllib.error
import urllib.request

import pytest
import truststore
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

import bayesgar as bg
from bayesgar.data.online import trust
from bayesgar.data.online.publishers import ADDRESSES, fetch
from bayesgar.errors import DataError, DataWarning
from tests.data.local_server import FRED, OECD, Handler, reply, serving

PASSWORD = "s3cret"
HERE = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
with_openssl = pytest.mark.skipif(sys.platform != "linux", reason="the system words its own")


@pytest.fixture
def deaf():
    """A host and port of our own, at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def proxy(monkeypatch, tmp_path, deaf):
    """The only way to the publishers, whose addresses are deaf."""
    with serving(monkeypatch, tmp_path) as proxy:
        proxy.setting = proxy.address.replace("//", f"//ann:{PASSWORD}@")
        monkeypatch.delenv("no_proxy")
        monkeypatch.setenv("http_proxy", proxy.setting)
        monkeypatch.setenv("https_proxy", proxy.setting)
        for variable in ADDRESSES:
            monkeypatch.setenv(variable, f"https://{deaf}")
        # Not the machine's own bundle, which is slow to load.
        monkeypatch.setenv("SSL_CERT_FILE", str(Certificate("Another CA").saved(tmp_path / "ca")))
        monkeypatch.delenv("SSL_CERT_DIR", raising=False)
        yield proxy


class Certificate:
    """As inspecting proxies make them: without key identifiers, or a key usage for the CA."""

    def __init__(self, name, issuer=None, host=None, days_left=30):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        issuer, now = issuer or self, datetime.datetime.now(datetime.UTC)
        builder = (
            x509.CertificateBuilder()
            .subject_name(self.name)
            .issuer_name(issuer.name)
            .public_key(self.key.public_key())
            .serial_number(1)
            .not_valid_before(now - datetime.timedelta(30))
            .not_valid_after(now + datetime.timedelta(days_left))
            .add_extension(x509.BasicConstraints(host is None, None), critical=False)
        )
        if host is not None:
            usage = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])
            for extension in (x509.SubjectAlternativeName([host]), usage):
                builder = builder.add_extension(extension, critical=False)
        self.signed = builder.sign(issuer.key, hashes.SHA256())

    def saved(self, path, encoding=Encoding.PEM):
        path.write_bytes(self.signed.public_bytes(encoding))
        return path


def inspected(folder, issuer, host=HERE, days_left=30):
    """Accept a tunnel, and answer the request inside it with the server's next reply."""
    leaf = Certificate("Inspected", issuer, host, days_left)
    key = folder / "key.pem"
    key.write_bytes(leaf.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(leaf.saved(folder / "leaf.pem"), key)

    def send(handler):
        reply(Content_Length=None)(handler)
        with context.wrap_socket(handler.connection, server_side=True) as inside:
            Handler(inside, handler.client_address, handler.server)

    return send


def failure(source="fred:GDPC1"):
    with pytest.raises(DataError) as caught:
        fetch(source)
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


@with_openssl
def test_a_ca_that_python_313_refuses_is_trusted(proxy, deaf, tmp_path, monkeypatch):
    authority = Certificate("The bank's CA")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.saved(tmp_path / "bank.pem")))
    tunnel = inspected(tmp_path, authority)
    proxy.answer(tunnel, tunnel, FRED)
    default = ssl.create_default_context()
    if sys.version_info < (3, 13):
        default.verify_flags |= ssl.VERIFY_X509_STRICT
    with pytest.raises(urllib.error.URLError, match="Authority Key Identifier|Basic Constraints"):
        urllib.request.urlopen(f"https://{deaf}", context=default, timeout=20)
    assert len(fetch("fred:GDPC1").frame) == 3
    assert proxy.paths[1:] == [deaf, "/graph/fredgraph.csv?id=GDPC1"]
    login = "Basic " + base64.b64encode(f"ann:{PASSWORD}".encode()).decode()
    assert [headers["Proxy-Authorization"] for headers in proxy.headers[1:]] == [login, None]
    assert ssl.SSLContext is not truststore.SSLContext


@with_openssl
def test_a_ca_need_not_be_a_root(proxy, tmp_path, monkeypatch):
    authority = Certificate("The proxy's CA", Certificate("The bank's CA"))
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.saved(tmp_path / "proxy.pem")))
    proxy.answer(inspected(tmp_path, authority), FRED)
    assert len(fetch("fred:GDPC1").frame) == 3


@with_openssl
def test_another_copy_of_truststore_may_be_injected_first(proxy, tmp_path, monkeypatch):
    authority = Certificate("The bank's CA")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.saved(tmp_path / "bank.pem")))
    stranger = inspected(tmp_path, Certificate("A stranger"))
    proxy.answer(inspected(tmp_path, authority), FRED, stranger)
    monkeypatch.setattr(ssl, "SSLContext", truststore.SSLContext)
    for name in [name for name in sys.modules if name.startswith("truststore")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setattr(trust, "truststore", importlib.import_module("truststore"))
    assert len(fetch("fred:GDPC1").frame) == 3
    assert "not trusted" in failure("fred:NFCI")


@pytest.mark.parametrize("form", ["PEM", "DER", "folder"])
def test_windows_and_macos_are_told_of_the_users_certificates(proxy, tmp_path, monkeypatch, form):
    # There truststore reads no variable, and hands the system only what its context has loaded.
    monkeypatch.setattr(truststore, "SSLContext", ssl.SSLContext)
    authority = Certificate("The bank's CA")
    file = authority.saved(tmp_path / "0123abcd.0", Encoding.DER if form == "DER" else Encoding.PEM)
    if form == "folder":
        monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    else:
        monkeypatch.setenv("SSL_CERT_FILE", str(file))
    assert authority.signed.public_bytes(Encoding.DER) in trust.context().get_ca_certs(True)


@with_openssl
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"issuer": Certificate("A stranger")}, "unable to get local issuer certificate"),
        ({"days_left": -1}, "certificate has expired"),
        ({"host": x509.DNSName("other.invalid")}, "IP address mismatch"),
    ],
)
def test_a_bad_certificate_is_refused_with_its_reason(proxy, tmp_path, monkeypatch, fault, reason):
    authority = Certificate("The bank's CA")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.saved(tmp_path / "bank.pem")))
    proxy.answer(inspected(tmp_path, **{"issuer": authority} | fault), FRED)
    assert f"certificate is not trusted ({reason}" in failure()
    assert len(proxy.paths) == 1


def test_the_systems_own_reason_is_quoted(proxy, monkeypatch):
    def refuse(*arguments, **options):
        raise ssl.SSLCertVerificationError("A certificate chain could not be built.")

    monkeypatch.setattr(truststore.SSLContext, "wrap_socket", refuse)
    proxy.answer(reply(Content_Length=None))
    assert "(A certificate chain could not be built). If your network inspects" in failure()


@pytest.mark.parametrize("content", [None, b"", b"<html>"])
def test_a_useless_file_of_certificates_is_named(proxy, tmp_path, monkeypatch, content):
    file = tmp_path / "bank.pem"
    if content is not None:
        file.write_bytes(content)
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    proxy.answer(inspected(tmp_path, Certificate("The bank's CA")))
    assert f"SSL_CERT_FILE is {file}, which cannot be opened or holds no" in failure()


@pytest.mark.parametrize("scheme", ["http", "https"], ids=["as a reply", "to a tunnel"])
def test_a_refused_login_is_tried_once_until_it_changes(proxy, deaf, monkeypatch, scheme):
    for variable in ADDRESSES:
        monkeypatch.setenv(variable, f"{scheme}://{deaf}")
    proxy.answer(reply(f"Wrong password {PASSWORD}", 407, Retry_After=1))
    assert "the proxy answered 407" in failure()
    for source in ("fred:GDPC1", "fred:NFCI@2014-03-01", "oecd:USA"):
        message = failure(source)
        assert all(part in message for part in ("407", "lock your account", f"{scheme}://{deaf}/"))
    assert (len(proxy.paths), proxy.pauses) == (1, [])
    monkeypatch.setenv(f"{scheme}_proxy", proxy.setting.replace(PASSWORD, "another"))
    failure()
    assert len(proxy.paths) == 2


def test_a_run_on_old_copies_tries_the_login_once(proxy, deaf, monkeypatch):
    for variable in ADDRESSES:
        monkeypatch.setenv(variable, f"http://{deaf}")
    monkeypatch.setenv("BAYESGAR_CACHE_HOURS", "0")
    proxy.answer(OECD, "DATE,NFCI\n2025-10-01,-0.5\n2026-01-01,0.25\n", reply(status=407))
    first = bg.read("oecd:USA+DEU", predictors={"fci": "fred:NFCI"})
    with pytest.warns(DataWarning, match="407.*Using the copy") as told:
        second = bg.read("oecd:USA+DEU", predictors={"fci": "fred:NFCI"})
    assert (len(told), len(proxy.paths)) == (2, 3)
    assert second.growth.equals(first.growth)


@pytest.mark.parametrize(
    ("status", "remedy", "requests"),
    [
        (401, "lock your account", 1),
        (403, "Ask your IT department to allow 127.0.0.1", 1),
        (404, "Ask your IT department", 1),
        (503, "Try again later", 3),
    ],
)
def test_a_refused_tunnel_is_not_blamed_on_the_publisher(proxy, status, remedy, requests):
    proxy.answer(lambda handler: handler.send_error(status, f"Not with {PASSWORD}"))
    message = failure("oecd:USA")
    assert f"the proxy answered {status}" in message and remedy in message
    assert len(proxy.paths) == requests


@pytest.mark.parametrize(
    "setting",
    [
        "http://ann:{password}@{deaf}",
        "http://ann:{password}#/@{deaf}",
        "http:/ann:{password}@{deaf}",
        "ann:/{password}@{deaf}",
        "http://127.0.0.1:{password}",
        "http://ann:{password} {deaf}",
    ],
)
def test_a_wrong_setting_is_blamed_and_not_shown(proxy, deaf, monkeypatch, setting):
    monkeypatch.setenv("https_proxy", setting.format(password=PASSWORD, deaf=deaf))
    assert "check the proxy in HTTPS_PROXY" in failure()


def test_the_password_does_not_follow_a_redirect_past_the_proxy(proxy, monkeypatch, deaf):
    monkeypatch.setenv("BAYESGAR_FRED_URL", f"http://{deaf}")
    monkeypatch.setenv("no_proxy", proxy.address.removeprefix("http://"))
    proxy.answer(reply(status=302, Location=f"{proxy.address}/moved"), FRED)
    fetch("fred:GDPC1")
    assert ["Proxy-Authorization" in headers for headers in proxy.headers] == [True, False]


@pytest.mark.parametrize("form", ['"{}"', "{};"])
def test_a_setting_that_is_no_address_is_blamed(form, proxy, monkeypatch):
    monkeypatch.setenv("https_proxy", form.format(proxy.setting))
    with pytest.raises(DataError, match="proxy's setting is not an address") as raised:
        fetch("fred:GDPC1")
    assert PASSWORD not in str(raised.value)
