"""Replacing the passwords in URLs by ***, before anything is printed or stored."""

import re
from typing import Any

_MASK = "***"
_SCHEME = re.compile(r"[A-Za-z][\w+]{0,40}://")
_WEB_ADDRESS_WITH_PORT = re.compile(r"https?://[^/@]*:\d+/")
"""In such an address, a later @ is part of the path."""
_SECRET_PARAMETER = re.compile(
    r"([?&;][\w.-]*(?:password|passwd|pwd|secret|token|odbc_connect)=)[^&]*", re.IGNORECASE
)


def hide_password(value: str) -> str:
    """Hide the password of a URL that runs to the end of `value`, as in `KEY=URL`."""
    scheme = _SCHEME.search(value)
    if scheme is None:
        return value
    url = _SECRET_PARAMETER.sub(rf"\1{_MASK}", value[scheme.start() :])
    return value[: scheme.start()] + _hide_in_user_part(url)


def hide_passwords(text: str) -> str:
    """Hide the password of every URL in running text, where white space ends a URL."""
    if "://" not in text:
        return text
    return re.sub(r"\S+", lambda word: hide_password(word[0]), text)


def hide_passwords_in_config(config: Any) -> Any:
    """A copy of nested dictionaries and lists, with no password in any value."""
    if isinstance(config, dict):
        return {key: hide_passwords_in_config(value) for key, value in config.items()}
    if isinstance(config, list):
        return [hide_passwords_in_config(value) for value in config]
    return hide_password(config) if isinstance(config, str) else config


def _hide_in_user_part(url: str) -> str:
    """Hide what SQLAlchemy takes for the password in SCHEME://USER:PASSWORD@HOST."""
    credentials, at_sign, address = url.rpartition("@")
    if not at_sign or _WEB_ADDRESS_WITH_PORT.match(url):
        return url
    from sqlalchemy import make_url  # slow to import, and few commands need it
    from sqlalchemy.exc import ArgumentError

    # SQLAlchemy ends a password at its first @, and would show the rest of it as the host.
    try:
        password = make_url(f"{credentials.replace('@', '%40')}@host").password
    except (ArgumentError, ValueError):  # no program could connect to this, so it is plain text
        return url
    if password is None:
        return url
    scheme, _, user_and_password = credentials.partition("://")
    return f"{scheme}://{user_and_password.partition(':')[0]}:{_MASK}@{address}"
