mod crashes;
mod releases;
mod restarts;
mod site;
mod stations;
mod stuck;
mod traffic;
