"""The build back end: setuptools, after fetching three.js."""

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

from .three import fetch


def build_wheel(*arguments: object, **options: object) -> str:
    fetch()
    return str(build_meta.build_wheel(*arguments, **options))


def build_editable(*arguments: object, **options: object) -> str:
    fetch()
    return str(build_meta.build_editable(*arguments, **options))
