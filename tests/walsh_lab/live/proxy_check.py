"""The page in headless Chromium, through nginx over HTTPS. `make test-page` runs this file."""

import os
import shutil
import socket
import subprocess

import pytest
from playwright.sync_api import expect

from processes import need, wait_for
from walsh_lab.bench.browser import chromium
from web import Site

expect.set_options(timeout=120_000)

NAME = "hub.localhost"  # Chromium finds it on loopback by itself, and to us it is a foreign name
# One process, so that ending it leaves no worker behind.
CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {
        listen 127.0.0.1:PORT ssl;
        ssl_certificate certificate.pem;
        ssl_certificate_key key.pem;
        location / { return 404; }
        location /rewrites/ { proxy_pass http://SITE/; }
        location /keeps/ { proxy_pass http://SITE/; proxy_set_header Host $http_host; }
        location /drops-port/ { proxy_pass http://SITE/; proxy_set_header Host $host; }
        location /user/ada/proxy/8000 {
            rewrite ^/user/ada/proxy/8000/?(.*) /$1 break;  # it adds no final slash
            proxy_pass http://SITE;
        }
    }
}
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def tab(browser):
    opened = browser.new_page(ignore_https_errors=True)
    opened.set_default_timeout(120_000)
    yield opened
    opened.close()


def behind_nginx(processes, site):
    """Start nginx in front of the site, and return its origin."""
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    need(nginx and shutil.which("openssl"), "nginx or openssl")
    folder = processes.folder
    certify = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    certify += f" -subj /CN={NAME} -keyout key.pem -out certificate.pem"
    subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    config = CONFIG.replace("PORT", str(port)).replace("SITE", site.address)
    (folder / "nginx.conf").write_text(config)
    running = processes.start(nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr")
    # It writes that file once it listens.
    wait_for(lambda: (folder / "nginx.pid").exists() or running.process.poll() is not None)
    assert running.process.poll() is None, running.stderr
    return f"https://{NAME}:{port}"


def user(tab, number):
    return tab.get_by_label(f"User {number}", exact=True)


def test_a_click_works_under_a_path_whatever_the_proxy_does_to_the_host(processes, tab):
    site = Site(processes, "play", "--web-host", NAME)
    origin = behind_nginx(processes, site)
    for path in ("/rewrites/", "/keeps/", "/drops-port/index.html", "/user/ada/proxy/8000"):
        site.act("clear")
        tab.goto(origin + path, wait_until="commit")
        expect(user(tab, 3)).to_have_attribute("aria-pressed", "false")
        user(tab, 3).click()
        expect(user(tab, 3)).to_have_attribute("aria-pressed", "true")
        assert 3 in site.picture()["controls"]["active"]
        asked = tab.evaluate("performance.getEntriesByType('resource').map((each) => each.name)")
        folder = origin + path.removesuffix("index.html").rstrip("/") + "/"
        assert f"{folder}page.css" in asked
        assert [url for url in asked if not url.startswith(folder)] == []


def test_watch_takes_a_pasted_address(processes, tab):
    daemon = processes.daemon()
    pasted = f"https://{NAME.upper()}/keeps/"
    site = Site(processes, "watch", "--web", "--server", daemon.address, "--web-host", pasted)
    processes.mobile(daemon.address, 4)
    tab.goto(behind_nginx(processes, site) + "/keeps/")
    expect(tab.locator(".grid").first).to_be_visible()


def test_a_proxy_that_was_not_named_is_refused_and_the_page_names_the_flag(processes, tab):
    site = Site(processes, "play", "--web-host", "other.example")
    origin, before = behind_nginx(processes, site), site.picture()
    assert tab.goto(f"{origin}/keeps/").status == 403
    expect(tab.get_by_text("--web-host")).to_be_visible()
    tab.goto(f"{origin}/rewrites/")
    user(tab, 3).click()
    expect(tab.get_by_text("--web-host")).to_be_visible()
    assert site.picture() == before


def test_another_programs_cookies_do_no_harm(processes, tab):
    site = Site(processes, "play")
    tab.context.add_cookies(
        [{"name": f"other{n}", "value": "x" * 4000, "url": "http://127.0.0.1"} for n in range(40)]
    )
    response = tab.goto(site.url)
    assert len(response.request.all_headers()["cookie"]) > 160_000
    expect(user(tab, 3)).to_be_visible()
