import pytest


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Save texts as a, b, c in the current folder, and give those names."""
    monkeypatch.chdir(tmp_path)

    def files(*texts):
        for name, text in zip("abcdef", texts, strict=False):
            (tmp_path / name).write_text(text, encoding="utf-8")
        return list("abcdef"[: len(texts)])

    return files
