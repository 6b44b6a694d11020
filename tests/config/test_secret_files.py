from esp_ops.config.settings import load_settings


def test_a_variable_beats_a_credential_which_beats_the_homes_file(make_home, tmp_path, monkeypatch):
    folder = make_home({"mail.password": "toml"}).folder
    (folder / "secrets").mkdir()
    (folder / "secrets" / "mail.password").write_bytes(b"\xef\xbb\xbf in the home\r\n")
    (folder / "secrets" / "database_url").write_text("sqlite:///elsewhere.db\n")
    assert load_settings(folder).mail.password.get_secret_value() == " in the home"
    assert load_settings(folder).database_url.get_secret_value() == "sqlite:///elsewhere.db"

    (tmp_path / "mail.password").write_text("credential")
    (tmp_path / "another-programs.password").write_text("not ours")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert load_settings(folder).mail.password.get_secret_value() == "credential"

    monkeypatch.setenv("ESP_OPS_MAIL__PASSWORD", "variable")
    assert load_settings(folder).mail.password.get_secret_value() == "variable"
