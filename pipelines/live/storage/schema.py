"""The tables of `live.db`. Times are Unix seconds, unless their name says otherwise."""

MIGRATIONS = (
    """
    CREATE TABLE samples (
        time_ms INTEGER, quantity TEXT, source TEXT, value REAL NOT NULL,
        PRIMARY KEY (time_ms, quantity, source)
    ) WITHOUT ROWID;
    CREATE TABLE hours (
        name TEXT, time INTEGER, value REAL NOT NULL, PRIMARY KEY (name, time)
    ) WITHOUT ROWID;
    CREATE TABLE decisions (
        time INTEGER PRIMARY KEY, restricted INTEGER NOT NULL, body TEXT NOT NULL
    );
    CREATE TABLE weeks (time INTEGER PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL, message TEXT NOT NULL,
        raised TEXT NOT NULL, cleared TEXT, told INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE defects (
        id INTEGER PRIMARY KEY, part TEXT NOT NULL, text TEXT NOT NULL,
        working_pct REAL NOT NULL, reported TEXT NOT NULL, resolved TEXT
    );
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
    # Sources become known things. Those of the samples at hand are worked out from them again,
    # but the totals of hours before `settled_ms` stay as they were. A source that had been silent
    # for a day was forgotten, so it is retired.
    """
    CREATE TABLE nullable_samples (
        time_ms INTEGER, quantity TEXT, source TEXT, value REAL,
        PRIMARY KEY (time_ms, quantity, source)
    ) WITHOUT ROWID;
    INSERT INTO nullable_samples SELECT * FROM samples;
    DROP TABLE samples;
    ALTER TABLE nullable_samples RENAME TO samples;
    CREATE TABLE sources (
        id INTEGER PRIMARY KEY, quantity TEXT NOT NULL, name TEXT NOT NULL,
        accepted INTEGER NOT NULL DEFAULT 0, since INTEGER, retired INTEGER,
        last_ms INTEGER, last_value REAL, refused_ms INTEGER, refusal TEXT,
        UNIQUE (quantity, name)
    );
    CREATE TABLE source_hours (
        source INTEGER, time INTEGER, value REAL NOT NULL, PRIMARY KEY (source, time)
    ) WITHOUT ROWID;
    CREATE TABLE factors (
        source INTEGER, since INTEGER, factor REAL NOT NULL, PRIMARY KEY (source, since)
    );
    CREATE TABLE strikes (
        id INTEGER PRIMARY KEY, series TEXT NOT NULL, source INTEGER,
        start INTEGER NOT NULL, stop INTEGER NOT NULL
    );
    CREATE TABLE debits (
        time INTEGER, cause TEXT, hours INTEGER NOT NULL, PRIMARY KEY (time, cause)
    );
    CREATE TABLE set_aside (origin TEXT NOT NULL, body TEXT NOT NULL);
    INSERT INTO sources (quantity, name, last_ms, last_value)
        SELECT quantity, source, MAX(time_ms), value FROM samples GROUP BY quantity, source;
    UPDATE sources SET accepted = 1, retired = (last_ms / 3600000 + 1) * 3600
        WHERE last_ms < (SELECT MAX(last_ms) FROM sources) - 86400000;
    INSERT INTO facts
        SELECT 'settled_ms', COALESCE(
            (SELECT value FROM facts WHERE name = 'unfolded_ms' AND value != 'null'), MAX(time_ms)
        ) FROM samples GROUP BY NULL;
    REPLACE INTO facts SELECT 'unfolded_ms', MIN(time_ms) FROM samples GROUP BY NULL;
    """,
    "CREATE TABLE weather_runs (issued INTEGER PRIMARY KEY, body BLOB NOT NULL);",
    # No table changes. A decision holds its orders, which an older release could not read.
    "",
    # Likewise: the order `generation_off`, and the second version of the controller's memory.
    "",
    # A source may have a limit of its own, and may count before the operator has confirmed it. A
    # decision holds the equipment that worked, the battery's power and the outlook of each request.
    """
    ALTER TABLE sources ADD COLUMN max_kw REAL;
    ALTER TABLE sources ADD COLUMN unconfirmed INTEGER NOT NULL DEFAULT 0;
    """,
)
"""Each brings the schema one version further. Add to them, and never change one."""
