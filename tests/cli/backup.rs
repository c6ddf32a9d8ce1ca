use crate::Site;
use crate::serve::Server;

#[test]
fn a_running_server_is_backed_up_and_restored_to_the_directories_of_the_settings() {
    let site = Site::new();
    site.write("old.toml", "data_dir = 'old'");
    site.write("new.toml", "data_dir = 'new'");
    let server = Server::start(&site, "--data-dir old");
    site.success(&format!("fleet create hall --layout floor.map --server {}", server.address));
    assert!(site.success("backup hall.db --config old.toml").contains("fleet \"hall\""));
    site.success("restore hall.db --config new.toml");
    let restored = Server::start(&site, "--data-dir new");
    assert!(site.success(&format!("fleet list --server {}", restored.address)).contains("hall"));
}
