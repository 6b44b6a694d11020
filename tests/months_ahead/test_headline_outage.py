import pytest
from sqlalchemy import text

from esp_ops.model.errors import TryAgainLater
from esp_ops.workflows import months_ahead


def test_a_connection_that_is_cut_during_the_headline_means_try_again(make_home, postgres, monkeypatch):
    home = make_home({"database_url": postgres.new_database()})
    cut = text("SELECT pg_terminate_backend(pg_backend_pid())")
    monkeypatch.setattr(months_ahead, "_read", lambda tx, *_: tx.execute(cut))
    with pytest.raises(TryAgainLater), home.db.write() as tx:
        months_ahead.headline(tx, home)
