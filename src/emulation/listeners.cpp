#include "emulation/listeners.hpp"

#include <fmt/core.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "base/text.hpp"
#include "emulation/netlink.hpp"
#include "harness/processes.hpp"

namespace secdtd::emulation {

bool Listeners::has_tcp(std::optional<std::uint16_t> port) const {
  const std::scoped_lock lock(asking_);
  for (const int family : {AF_INET, AF_INET6}) {
    inet_diag_req_v2 question{.sdiag_family = static_cast<std::uint8_t>(family),
                              .sdiag_protocol = IPPROTO_TCP,
                              .idiag_states = 1U << TCP_LISTEN};
    question.id.idiag_sport = htons(port.value_or(0));
    const int sockets = NetlinkRequest(SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, question).send(diagnostics_);
    if (family == AF_INET) harness::checked(sockets, "list the listening sockets");
    if (sockets > 0) return true;
  }
  return false;
}

bool Listeners::has_udp(std::uint16_t port) const {
  const std::scoped_lock lock(asking_);
  const std::string ending = fmt::format(":{:04X}", port);
  for (const Descriptor& file : udp_tables_) {
    ::lseek(file.get(), 0, SEEK_SET);
    const std::string table = harness::read_to_end(file);
    for (const std::string_view line : split(table, '\n')) {
      const std::vector<std::string_view> columns = split(line, ' ');
      if (columns.size() > 1 && columns[1].ends_with(ending)) return true;
    }
  }
  return false;
}

}  // namespace secdtd::emulation
