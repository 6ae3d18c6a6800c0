// Package guest boots Debian under QEMU, so that tests can meet real serial drivers and real systemd. The guest has no
// network, and needs neither KVM nor root. Its code and tests have the build tag interop.
//
// The host must be Debian on amd64, with up-to-date package lists, qemu-system-x86, gcc, make and libelf1. The guest is
// made of the host's own suite, from the host's own mirror, and is kept in the folder hubd-guest of the user's cache.
package guest
