"""The only package that knows Ray. Ray is imported late, since it reads its switches on import."""

from runners.executor.session import session

__all__ = ["session"]
