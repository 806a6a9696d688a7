"""Herds that others published, written from their equations. None of it is the planner's."""

from herd_client.published.cattle import Cattle
from herd_client.published.each_its_own import EachItsOwn
from herd_client.published.grazing import Grazing, GrowingTame, Thirsty
from herd_client.published.havermaet import Havermaet
from herd_client.published.herd import PublishedHerd
from herd_client.published.himo import Himo, HimoWithDeafStrays
from herd_client.published.jadhav import Jadhav
from herd_client.published.lama import Lama, LamaWithOneDeaf
from herd_client.published.ranganathan import Ranganathan
from herd_client.published.sebastian import Sebastian
from herd_client.published.strombom import Strombom

HERDS: dict[str, type[PublishedHerd]] = {
    "strombom": Strombom,
    "jadhav": Jadhav,
    "ranganathan": Ranganathan,
    "lama": Lama,
    "sebastian": Sebastian,
    "havermaet": Havermaet,
    "each-its-own": EachItsOwn,
    "cattle": Cattle,
    "grazing": Grazing,
    "grazing-tame": GrowingTame,
    "grazing-trough": Thirsty,
    "himo": Himo,
    "himo-deaf": HimoWithDeafStrays,
    "lama-deaf": LamaWithOneDeaf,
}

__all__ = ["HERDS", "PublishedHerd"]
