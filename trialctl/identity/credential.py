"""A person's secrets: the password's hash, and the signing key and TOTP secret encrypted under the password."""

import base64
import secrets
import unicodedata
from typing import Self, cast

import argon2
from cryptography.fernet import Fernet
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from trialctl.errors import invalid
from trialctl.frozen import Frozen
from trialctl.identity.certificates import SigningKey, from_pem, to_pem

MIN_PASSWORD = 12
MAX_PASSWORD = 256
COST = argon2.profiles.RFC_9106_LOW_MEMORY


class _Derivation(Frozen):
    """How an encryption key follows from the password: Argon2id, with a salt of its own."""

    salt: str
    time_cost: int
    memory_cost: int
    parallelism: int

    @staticmethod
    def fresh() -> "_Derivation":
        costs = {"time_cost": COST.time_cost, "memory_cost": COST.memory_cost, "parallelism": COST.parallelism}
        return _Derivation(salt=secrets.token_hex(16), **costs)

    def derive(self, password: str) -> bytes:
        salt = bytes.fromhex(self.salt)
        costs = (self.time_cost, self.memory_cost, self.parallelism)
        return argon2.low_level.hash_secret_raw(_normal(password), salt, *costs, 32, argon2.Type.ID)


class SealedKey(_Derivation):
    """PKCS #8, encrypted under Argon2id of the password: PKCS #8's own derivation is far quicker to guess against."""

    key: str
    certificate: str

    @classmethod
    def of(cls, signer: SigningKey, password: str) -> Self:
        derivation = _Derivation.fresh()
        encryption = serialization.BestAvailableEncryption(derivation.derive(password).hex().encode())
        pem = signer.key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
        return cls(**dict(derivation), key=pem.decode(), certificate=to_pem(signer.certificate))

    def open(self, password: str) -> SigningKey:
        pem = self.key.encode()
        passphrase = self.derive(password).hex().encode()
        key = serialization.load_pem_private_key(pem, passphrase, unsafe_skip_rsa_key_validation=True)
        return SigningKey(cast(rsa.RSAPrivateKey, key), from_pem(self.certificate))


class SealedSecret(_Derivation):
    """A Fernet token, under Argon2id of the password."""

    fernet: str

    @classmethod
    def of(cls, secret: str, password: str) -> Self:
        derivation = _Derivation.fresh()
        return cls(**dict(derivation), fernet=_fernet(derivation, password).encrypt(secret.encode()).decode())

    def open(self, password: str) -> str:
        return _fernet(self, password).decrypt(self.fernet).decode()


def _fernet(derivation: _Derivation, password: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(derivation.derive(password)))


class Credential(Frozen):
    password_hash: str
    sealed_key: SealedKey | None = None
    sealed_totp: SealedSecret | None = None

    @classmethod
    def of(cls, password: str, signer: SigningKey | None = None, totp: str | None = None) -> Self:
        password_hash = argon2.PasswordHasher.from_parameters(COST).hash(_normal(password))
        sealed_key = SealedKey.of(signer, password) if signer else None
        return cls(password_hash=password_hash, sealed_key=sealed_key).with_totp(totp, password)

    def with_totp(self, secret: str | None, password: str) -> Self:
        return self.model_copy(update={"sealed_totp": SealedSecret.of(secret, password) if secret else None})

    def totp(self, password: str) -> str | None:
        return self.sealed_totp.open(password) if self.sealed_totp else None

    def accepts(self, password: str) -> bool:
        try:
            return argon2.PasswordHasher().verify(self.password_hash, _normal(password))
        except argon2.exceptions.VerifyMismatchError:
            return False

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()


def check_new_password(place: str, password: str, account: str, current: str | None = None) -> None:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise invalid(place, f"must have {MIN_PASSWORD} to {MAX_PASSWORD} characters. A few words make a good one.")
    if len(set(password)) < 5 or len(password.lower().replace(account, "")) < MIN_PASSWORD // 2:
        raise invalid(place, "is too easy to guess. Choose a few unrelated words.")
    if current is not None and _normal(password) == _normal(current):
        raise invalid(place, "is the same as the current one. Choose another.")


def _normal(password: str) -> bytes:
    # Keyboards and systems compose accents differently.
    return unicodedata.normalize("NFKC", password[: MAX_PASSWORD + 1]).encode(errors="surrogatepass")
