from pathlib import Path


def recognises(path: Path, text: str) -> bool:
    return False
