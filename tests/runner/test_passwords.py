"""No password in a URL is printed or stored."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import make_url

from runners.passwords import hide_password, hide_passwords
from runners.sweep import main
from tests.runner.support import TINY


@pytest.mark.parametrize(
    ("url", "hidden"),
    [
        ("postgresql://me:ab/cd@db/x", "postgresql://me:***@db/x"),
        ("postgresql://me:p@ss@db:1/x?a=b", "postgresql://me:***@db:1/x?a=b"),
        (
            "postgresql://db:5432/x?password=a@b&user=me",
            "postgresql://db:5432/x?password=***&user=me",
        ),
        ("mysql+pymysql://me:a@db/x?a=1&PASSWD=b", "mysql+pymysql://me:***@db/x?a=1&PASSWD=***"),
        ("https://:token@server:5000", "https://:***@server:5000"),
        *(
            (url, url)
            for url in (
                "sqlite:///a:b@c.db",
                "http://me@server:80/",
                "http://hub:80/user/me@lab/proxy",
                "a:b@c",
                "://:@",
            )
        ),
    ],
)
def test_only_the_password_is_hidden(url, hidden):
    assert hide_password(f"key={url}") == f"key={hidden}"
    assert hide_passwords(f"at {url} or {url}") == f"at {hidden} or {hidden}"


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text("XY/:?#&=%'\" é", min_size=1))
def test_whatever_sqlalchemy_would_send_as_the_password_is_hidden(password):
    url = f"postgresql://me:{password}@db/x"
    assert make_url(url).password and hide_password(url) == "postgresql://me:***@db/x"


@pytest.mark.parametrize("url", ["postgresql://me:ses/a me@db/x", "postgresql://db/x?password=ses"])
def test_no_printed_config_or_refusal_has_one(url, capsys):
    assert main(["--cfg", "all", f"mlflow.tracking_uri={url}"]) == 0
    assert main([f"mlflow.trackng_uri={url}"]) == main([f"repeats='{url}'"]) == 2
    printed = "".join(capsys.readouterr())
    assert "***" in printed and "ses" not in printed.replace("cases", "")


def test_a_usage_error_has_none(capsys):
    with pytest.raises(SystemExit):
        main(["--bogus=postgresql://me:sesame@db/x"])
    assert "--bogus=postgresql://me:***@db/x" in capsys.readouterr().err


def test_no_file_of_a_sweep_has_one(stage, sweep_here):
    body = "o.note(url); o(o.low); assert seed == 0, f'{url} is down'"
    (stage.folder / "mine.py").write_text(f"def select(o, seed, url): {body}")
    urls = "+method.url='postgresql://me:ses/ame@db/a','postgresql://db/b?password=ses/ame'"
    words = ["-m", *TINY, "method=custom", "method._target_=mine.select", urls, "repeats=2"]
    assert "ses/ame" not in sweep_here(*words, "out=out", code=1)
    files = [path for path in stage.folder.rglob("*") if path.is_file()]
    assert [path for path in files if b"ses/ame" in path.read_bytes()] == []
    assert b"me:***@db/a is down" in (stage.folder / "out" / "results.csv").read_bytes()
