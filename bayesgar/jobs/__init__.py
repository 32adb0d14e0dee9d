"""The work of the commands, which study files share: from checked settings to written files."""
