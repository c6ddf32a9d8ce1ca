//! CPU time and peak memory to load a warehouse in each format, at one and at ten times its size.
//! Each load runs in a process of its own, so that the peak (from Linux's `/proc`) is its alone.

use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use accbs::layout::{Edge, Layout, LayoutFile, VertexId};

/// "About ten times", with room for cache misses.
const MAX_RATIO: f64 = 13.0;
/// Both sizes load back to back, since a machine's speed drifts. The pair with the median ratio counts.
const RUNS: usize = 7;
const ROS_YAML: &str = "image: i.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.196";

type Writer = fn(&Layout) -> Vec<u8>;
const FORMATS: [(&str, Writer); 6] =
    [("movingai", map), ("ros", pgm), ("accbs", native), ("lif", lif), ("rmf", rmf), ("opentcs", opentcs)];

fn main() -> ExitCode {
    if let Some(path) = env::var_os("LAYOUT_TO_LOAD") {
        load(Path::new(&path));
        return ExitCode::SUCCESS;
    }
    let folder = tempfile::tempdir().unwrap();
    let sizes = [warehouse(140), warehouse(1400)];
    println!("vertices: {:?}", sizes.each_ref().map(|layout| layout.graph().vertex_count()));
    println!("format       ms   ms x10  ratio    MiB  MiB x10  ratio");
    let mut linear = true;
    for (name, write) in FORMATS {
        let paths = ["small", "large"].map(|size| folder.path().join(size).with_extension(name));
        paths.iter().zip(&sizes).for_each(|(path, layout)| fs::write(path, write(layout)).unwrap());
        let mut pairs: Vec<_> = (0..RUNS).map(|_| paths.each_ref().map(|path| measure(path))).collect();
        pairs.sort_by(|a, b| (a[1].0 / a[0].0).total_cmp(&(b[1].0 / b[0].0)));
        let [(ms, mib), (ms_10, mib_10)] = pairs[RUNS / 2];
        let (time, memory) = (ms_10 / ms, mib_10 / mib);
        println!("{name:8} {ms:6.1} {ms_10:8.1} {time:6.1} {mib:6.1} {mib_10:8.1} {memory:6.1}");
        linear &= time.max(memory) <= MAX_RATIO;
    }
    if linear { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn measure(path: &Path) -> (f64, f64) {
    let output = Command::new(env::current_exe().unwrap()).env("LAYOUT_TO_LOAD", path).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn load(path: &Path) {
    let (start, idle) = (cpu_ms(), peak_mib());
    let mut file = LayoutFile::new(fs::read(path).unwrap());
    if path.extension().is_some_and(|format| format == "ros") {
        file.image = std::mem::replace(&mut file.content, ROS_YAML.into());
    }
    let _import = file.read().unwrap();
    println!("[{}, {}]", cpu_ms() - start, peak_mib() - idle);
}

/// Not the wall clock: on a busy machine a short load fits in one time slice and a long one does not.
fn cpu_ms() -> f64 {
    // The kernel brings the count up to date when the thread yields.
    std::thread::yield_now();
    let stats = fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    stats.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e6
}

fn peak_mib() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    kib.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0
}

/// Shelves of 3 by 2 between single aisles. At a height of 140 it has the size of the League's
/// `warehouse_large`.
fn warehouse(height: usize) -> Layout {
    let cell = |x, y| if x >= 50 && x % 4 != 0 && y % 3 != 0 { '@' } else { '.' };
    let rows: Vec<String> = (0..height).map(|y| (0..500).map(|x| cell(x, y)).collect()).collect();
    Layout::from_rows(&rows).unwrap()
}

fn map(layout: &Layout) -> Vec<u8> {
    let grid = layout.grid().unwrap();
    // As in the League's map, most free cells are stations.
    let rows: String =
        grid.rows().map(|row| row.replace(".@", "S@").replace("....", ".SSS") + "\n").collect();
    format!("type octile\nheight {}\nwidth {}\nmap\n{rows}", grid.height(), grid.width()).into()
}

fn pgm(layout: &Layout) -> Vec<u8> {
    let grid = layout.grid().unwrap();
    let mut image = format!("P5 {} {} 255\n", 5 * grid.width(), 5 * grid.height()).into_bytes();
    for row in grid.rows() {
        let pixels: Vec<u8> = row.bytes().flat_map(|cell| [if cell == b'.' { 254 } else { 0 }; 5]).collect();
        image.extend(pixels.repeat(5));
    }
    image
}

/// The vertices and the edges as text, each list joined by `separator`.
fn lists(
    layout: &Layout,
    separator: &str,
    vertex: fn(usize, [f64; 2]) -> String,
    edge: fn(usize, usize) -> String,
) -> [String; 2] {
    let vertex = |id: VertexId| vertex(id.index(), layout.position(id));
    let edge = |lane: &Edge| edge(lane.source.index(), lane.target.index());
    let graph = layout.graph();
    [graph.vertices().map(vertex).collect(), graph.edges().iter().map(edge).collect()]
        .map(|items: Vec<String>| items.join(separator))
}

fn native(layout: &Layout) -> Vec<u8> {
    let vertex = |id, [x, y]: [f64; 2]| format!(r#"{{"name":"n{id}","x":{x},"y":{y}}}"#);
    let [vertices, edges] =
        lists(layout, ",", vertex, |a, b| format!(r#"{{"source":"n{a}","target":"n{b}"}}"#));
    format!(r#"{{"graph":{{"vertices":[{vertices}],"edges":[{edges}]}}}}"#).into()
}

fn lif(layout: &Layout) -> Vec<u8> {
    let node = |id, [x, y]: [f64; 2]| format!(r#"{{"nodeId":"n{id}","nodePosition":{{"x":{x},"y":{y}}}}}"#);
    let [nodes, edges] =
        lists(layout, ",", node, |a, b| format!(r#"{{"startNodeId":"n{a}","endNodeId":"n{b}"}}"#));
    format!(r#"{{"layouts":[{{"nodes":[{nodes}],"edges":[{edges}]}}]}}"#).into()
}

fn rmf(layout: &Layout) -> Vec<u8> {
    let vertex = |_, [x, y]: [f64; 2]| format!("  - [{x}, {y}, {{}}]");
    let [vertices, lanes] = lists(layout, "\n", vertex, |a, b| format!("  - [{a}, {b}, {{}}]"));
    format!("levels:\n L1:\n  vertices:\n{vertices}\n  lanes:\n{lanes}").into()
}

fn opentcs(layout: &Layout) -> Vec<u8> {
    let point = |id, [x, y]: [f64; 2]| format!("<point name='n{id}' positionX='{x}000' positionY='{y}000'/>");
    let path =
        |a, b| format!("<path name='{a}-{b}' sourcePoint='n{a}' destinationPoint='n{b}' maxVelocity='900'/>");
    format!("<model>{}</model>", lists(layout, "\n", point, path).concat()).into()
}
