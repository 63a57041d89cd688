"""The folder that holds the settings, the inbox, the reports and the private state."""

import os
import secrets
import tempfile
from dataclasses import dataclass
from pathlib import Path

from riskengine.errors import InputError


@dataclass(frozen=True)
class Workspace:
    home: Path

    @classmethod
    def locate(cls, home: Path | None = None) -> "Workspace":
        """Open the workspace at `home`, else at RISKENGINE_HOME, else in the current folder."""
        workspace = cls(Path(home or os.environ.get("RISKENGINE_HOME") or ".").expanduser().resolve())
        if not workspace.settings_file.is_file():
            raise InputError(
                f"{workspace.home} is not a workspace: it has no riskengine.toml. "
                "Make one with `riskengine init`, or name one with --home or RISKENGINE_HOME."
            )
        return workspace

    @property
    def settings_file(self) -> Path:
        return self.home / "riskengine.toml"

    @property
    def inbox(self) -> Path:
        return self.home / "inbox"

    @property
    def reports(self) -> Path:
        return self.home / "reports"

    @property
    def archive(self) -> Path:
        return self.home / "archive"

    @property
    def state(self) -> Path:
        """The private folder, made on first use and closed to other users."""
        folder = self.home / ".riskengine"
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder

    def secret_file(self, name: str) -> Path:
        """The 0600 file that holds a secret, generated on first use."""
        path = self.state / "secrets" / name
        if not path.exists():
            path.parent.mkdir(mode=0o700, exist_ok=True)
            # Linking a finished file means that two first users agree on one whole secret.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                draft.write(secrets.token_hex(32))
                draft.flush()
                os.fsync(draft.fileno())
                try:
                    os.link(draft.name, path)
                except FileExistsError:
                    return path
        return path

    def secret(self, name: str) -> str:
        return self.secret_file(name).read_text().strip()
