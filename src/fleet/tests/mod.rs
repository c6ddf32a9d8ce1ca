mod crashes;
mod releases;
mod restarts;
