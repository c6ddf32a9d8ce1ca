//! The format's version, and the way from each to the next.

use rusqlite::Connection;

use super::error::{Fault, damaged};

/// "ACBS", in the file's header.
const APPLICATION_ID: i32 = 0x4143_4253;

/// Entry `n` leads from format `n` to `n + 1`. One that was released never changes.
pub(super) const MIGRATIONS: &[&str] = &[
    include_str!("schema/1.sql"),
    include_str!("schema/2.sql"),
    include_str!("schema/3.sql"),
    include_str!("schema/4.sql"),
    include_str!("schema/5.sql"),
    include_str!("schema/6.sql"),
];

/// The format of a sound store that `migrations` can bring up to date. It writes nothing.
pub(super) fn check(connection: &Connection, migrations: &[&str]) -> Result<usize, Fault> {
    let number = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    if number("page_count")? == 0 {
        return Err(damaged("the file is empty"));
    }
    if number("application_id")? != APPLICATION_ID {
        return Err(Fault::Foreign);
    }
    let found = number("user_version")?.cast_unsigned() as usize;
    if found > migrations.len() {
        return Err(Fault::Newer { found, known: migrations.len() });
    }
    let verdict: String = connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(damaged(verdict.replace('\n', " ")));
    }
    if connection.prepare("PRAGMA foreign_key_check")?.exists([])? {
        return Err(damaged("it has parts of a fleet that is not there"));
    }
    Ok(found)
}

/// All of the steps from format `found`, or none.
pub(super) fn migrate(connection: &mut Connection, found: usize, migrations: &[&str]) -> Result<(), Fault> {
    if found == migrations.len() {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    migrations[found..].iter().try_for_each(|step| transaction.execute_batch(step))?;
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len() as i32)?;
    Ok(transaction.commit()?)
}
