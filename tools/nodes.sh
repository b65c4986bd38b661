# shellcheck shell=bash
# Sourced by tools/slurm: the nodes n1, n2, ... as namespaces of this machine, joined by a bridge.
# All of them lie inside one outer set of namespaces, which has no route out.

namespaces=(unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc)
subnet=10.77.0

can_make_nodes() {
    "${namespaces[@]}" sh -c 'ip link add type bridge && ip link add type veth' 2>/dev/null
}

# make_network COUNT FOLDER: run inside the outer namespaces, which become the host `head`.
make_network() {
    {
        echo "127.0.0.1 localhost"
        echo "$subnet.254 head"
        for number in $(seq "$1"); do echo "$subnet.$number n$number"; done
    } >"$2/hosts"
    mount --bind "$2/hosts" /etc/hosts
    hostname head
    ip link set lo up
    ip link add fabric up type bridge
    ip address add "$subnet.254/24" dev fabric
}

# start_node NUMBER FOLDER. To lose node n1, set the link n1 down and kill the process in n1.pid.
start_node() {
    local node=n$1
    mkdir "$2/tmp-$node"
    # shellcheck disable=SC2016 # the node's own shell expands these, and stays to reap orphans
    "${namespaces[@]}" bash -ec '
        hostname "$1"
        mount -t tmpfs none /dev/shm
        ip link set lo up
        until ip address add "$2" dev eth0 2>/dev/null; do sleep 0.05; done
        ip link set eth0 up
        slurmd -D & wait' - "$node" "$subnet.$1/24" &>"$2/$node.log" &
    echo $! >"$2/$node.pid"
    disown
    while [ "/proc/$!/ns/net" -ef /proc/$$/ns/net ]; do sleep 0.05; done
    ip link add "$node" up master fabric type veth peer name eth0 netns $!
}
