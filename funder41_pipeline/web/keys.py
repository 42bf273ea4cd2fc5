"""The keys that were pasted into a page. They are kept in this process's environment, where its commands find them."""

import os

from funder41_pipeline.errors import InputError
from funder41_pipeline.esploro import access
from funder41_pipeline.sources.openalex import api as openalex

_LONGEST_KEY = 500


class Keys:
    def __init__(self, esploro_address: str) -> None:
        """A key that the server was started with is for the address that it was started with."""
        self._address = esploro_address

    @property
    def has_openalex(self) -> bool:
        return bool(openalex.api_key())

    def has_esploro(self, address: str) -> bool:
        return access.Access.to(address).is_sample or (address == self._address and bool(access.Access.to(address).key))

    def paste_openalex(self, key: str) -> None:
        _keep(openalex.KEY_VARIABLE, key)

    def paste_esploro(self, key: str, address: str) -> None:
        self.keep_only_for(address)
        _keep(access.KEY_VARIABLE, key)

    def forget(self, service: str) -> None:
        os.environ.pop({"openalex": openalex.KEY_VARIABLE, "esploro": access.KEY_VARIABLE}[service], None)

    def keep_only_for(self, address: str) -> None:
        """Forget Esploro's key rather than let it go to another address. Call this before anything that sends it."""
        if address != self._address and address and not access.Access.to(address).is_sample:
            os.environ.pop(access.KEY_VARIABLE, None)
            self._address = address


def _keep(variable: str, key: str) -> None:
    """An empty field leaves the key as it is."""
    if len(key := key.strip()) > _LONGEST_KEY or not (key.isascii() and key.isprintable()):
        raise InputError("That is not a key, which is a short run of letters and digits: copy it again.")
    if key:
        os.environ[variable] = key
