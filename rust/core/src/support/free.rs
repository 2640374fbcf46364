//! Finds how much memory Linux will let this process take.

use std::path::Path;

/// Says where a version of control groups keeps a group's limit, and what the group cannot give back.
struct Hierarchy {
    /// Names the controller as `/proc/self/cgroup` lists it.
    controller: &'static str,
    mount: &'static str,
    limit: &'static str,
    used: &'static str,
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy { controller: "", mount: "sys/fs/cgroup", limit: "memory.max", used: "anon " },
    Hierarchy {
        controller: "memory",
        mount: "sys/fs/cgroup/memory",
        limit: "memory.limit_in_bytes",
        used: "total_rss ",
    },
];

/// Returns the least that is left of the machine's memory, of the process's control group and of each group
/// above it.
pub fn free_bytes(root: &Path) -> Option<usize> {
    let machine = number_in(&root.join("proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024);
    let memberships = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let groups = HIERARCHIES.iter().flat_map(|hierarchy| {
        // A container sees its own group at the mount, whatever its name outside: hence up to the top.
        let own = Path::new(hierarchy.own_group(&memberships));
        own.ancestors().filter_map(|group| hierarchy.left_in(&root.join(hierarchy.mount).join(group)))
    });
    groups.chain(machine).min()
}

impl Hierarchy {
    fn own_group<'a>(&self, memberships: &'a str) -> &'a str {
        let mut groups = memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let own = groups.find(|(controllers, _)| controllers.split(',').any(|name| name == self.controller));
        own.map_or("", |(_, group)| group.trim_start_matches('/'))
    }

    fn left_in(&self, group: &Path) -> Option<usize> {
        let statistics = group.join("memory.stat");
        // Version 1 also reports the tightest limit above, which a container cannot see for itself.
        let limits =
            [number_in(&group.join(self.limit), ""), number_in(&statistics, "hierarchical_memory_limit ")];
        Some(
            limits
                .into_iter()
                .flatten()
                .min()?
                .saturating_sub(number_in(&statistics, self.used).unwrap_or(0)),
        )
    }
}

fn number_in(path: &Path, label: &str) -> Option<usize> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn free_with(name: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = std::env::temp_dir().join(format!("stmat-{}-{name}", std::process::id()));
        for (path, text) in [("proc/meminfo", "MemTotal: 20 kB\nMemAvailable: 10 kB\n")].iter().chain(files) {
            std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            std::fs::write(root.join(path), text).unwrap();
        }
        let free = free_bytes(&root);
        std::fs::remove_dir_all(root).unwrap();
        free
    }

    #[test]
    fn with_no_limit_the_machine_decides() {
        assert_eq!(free_with("none", &[("sys/fs/cgroup/memory.max", "max\n")]), Some(10240));
    }

    #[test]
    fn the_tightest_of_nested_groups_decides() {
        let files = [
            ("proc/self/cgroup", "0::/jobs/desk/one\n"),
            ("sys/fs/cgroup/jobs/desk/one/memory.max", "max\n"),
            ("sys/fs/cgroup/jobs/desk/memory.max", "4000\n"),
            ("sys/fs/cgroup/jobs/memory.max", "5000\n"),
            ("sys/fs/cgroup/jobs/memory.stat", "anon_thp 7\nanon 2000\nfile 2500\n"),
        ];
        assert_eq!(free_with("nested", &files), Some(3000));
    }

    #[test]
    fn version_1_is_read_on_a_host_and_in_a_container() {
        let member = ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:hugetlb,memory:/docker/abc\n0::/\n");
        let host = [
            member,
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/docker/abc/memory.limit_in_bytes", "6000\n"),
            ("sys/fs/cgroup/memory/docker/abc/memory.stat", "rss 1\ntotal_rss 500\n"),
        ];
        assert_eq!(free_with("host", &host), Some(5500));
        let container = [
            member,
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "6000\n"),
            ("sys/fs/cgroup/memory/memory.stat", "hierarchical_memory_limit 900\ntotal_rss 500\n"),
        ];
        assert_eq!(free_with("container", &container), Some(400));
    }
}
