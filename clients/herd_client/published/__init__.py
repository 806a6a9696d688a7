"""Herds that others published, written from their equations. None of it is the planner's."""

from herd_client.published.herd import PublishedHerd
from herd_client.published.lama import Lama
from herd_client.published.strombom import Strombom

HERDS: dict[str, type[PublishedHerd]] = {"strombom": Strombom, "lama": Lama}

__all__ = ["HERDS", "PublishedHerd"]
