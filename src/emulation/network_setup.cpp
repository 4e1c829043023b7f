#include "emulation/network_setup.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
// The kernel's headers must follow the C library's.
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>

#include <sstream>

#include "base/errors.hpp"
#include "emulation/netlink.hpp"
#include "emulation/packet_devices.hpp"
#include "harness/processes.hpp"

namespace secdtd::emulation {
namespace {

using harness::checked;

constexpr const char* link_name = "link0";
/// The other end of the veth pair, which only discards: the packets are copied as they enter the pair.
constexpr const char* sink_name = "sink0";
constexpr std::uint32_t link_table = 100;
constexpr std::uint32_t largest_mtu = 65'535;
constexpr std::uint16_t create = NLM_F_CREATE | NLM_F_EXCL;

struct Family {
  std::uint8_t number;
  std::uint8_t address_bits;
  const char* loopback;
  std::uint8_t loopback_bits;
  /// For programs that ask an interface for their address. Both are from ranges that no real network routes.
  PerParty<const char*> own;
};
constexpr Family ipv4{AF_INET, 32, "127.0.0.0", 8, {"192.0.2.1", "192.0.2.2"}};
constexpr Family ipv6{AF_INET6, 128, "::1", 128, {"fd00::1", "fd00::2"}};

std::vector<std::byte> address_of(const Family& family, const char* text) {
  std::vector<std::byte> address(family.address_bits / 8);
  ::inet_pton(family.number, text, address.data());
  return address;
}

void set_sysctl(std::string_view name, std::string_view value) {
  harness::write_proc_file(fmt::format("/proc/sys/net/{}", name), value);
}

/// Such a setting has a socket buffer's least, first and largest size.
std::array<std::uint64_t, 3> buffer_sizes(std::string_view name) {
  std::array<std::uint64_t, 3> sizes{};
  std::istringstream(harness::read_proc_file(fmt::format("/proc/sys/net/{}", name))) >> sizes[0] >> sizes[1] >>
      sizes[2];
  return sizes;
}

void limit_buffer(std::string_view name, std::uint64_t limit) {
  const std::array<std::uint64_t, 3> sizes = buffer_sizes(name);
  const std::uint64_t most = std::min<std::uint64_t>(limit, std::numeric_limits<int>::max());
  set_sysctl(name, fmt::format("{} {} {}", std::min(sizes[0], most), std::min(sizes[1], most), most));
}

void set_tcp_sysctls(Party party, const sim::TcpSettings& tcp) {
  limit_buffer("ipv4/tcp_wmem", tcp.window.count);
  // Only part of a receive buffer holds payload. The default must not undercut a window that was raised.
  if (tcp.window.count > sim::TcpSettings{}.window.count)
    limit_buffer("ipv4/tcp_rmem", std::max(buffer_sizes("ipv4/tcp_rmem")[2], 2 * tcp.window.count));
  set_sysctl("ipv4/tcp_slow_start_after_idle", tcp.restart_after_idle ? "1" : "0");
  // Both parties are 127.0.0.1, so only their ports tell their connections apart.
  set_sysctl("ipv4/ip_local_port_range", party == Party::server ? "32768 46883" : "46884 60999");
  set_sysctl("ipv4/conf/all/route_localnet", "1");
  set_sysctl("ipv4/conf/all/accept_local", "1");
  for (const char* device : {"all", "lo"}) set_sysctl(fmt::format("ipv4/conf/{}/rp_filter", device), "0");
}

class Configurator {
 public:
  Configurator(Party party, const sim::TcpSettings& tcp)
      : party_(party), tcp_(tcp), mtu_(std::min(static_cast<std::uint32_t>(tcp.mtu.count), largest_mtu)) {}

  Descriptor make_veth() const {
    NetlinkRequest request(RTM_NEWLINK, create, ifinfomsg{});
    request.add_text(IFLA_IFNAME, link_name).add_number(IFLA_GSO_MAX_SIZE, largest_tapped_packet(tcp_.mtu));
    request.nest(IFLA_LINKINFO, [&] {
      request.add_text(IFLA_INFO_KIND, "veth").nest(IFLA_INFO_DATA, [&] {
        request.nest(VETH_INFO_PEER, [&] {
          const ifinfomsg peer{};
          request.append(std::as_bytes(std::span(&peer, 1)));
          request.add_text(IFLA_IFNAME, sink_name).add_number(IFLA_MTU, mtu_);
        });
      });
    });
    checked(request.send(socket_), "make a veth device");
    bring_up(sink_name, IFF_NOARP);
    bring_up_link();
    return open_tap(link_name, tcp_.mtu);
  }

  Descriptor make_tun() const {
    Descriptor tun = open_tun(link_name);
    bring_up_link();
    return tun;
  }

  void bring_up(const char* name, unsigned flags = 0) const {
    checked(change_of(name, flags).send(socket_), fmt::format("bring up {}", name));
  }

  void route(const Family& family) const {
    const ifaddrmsg address{family.number, family.address_bits, IFA_F_NODAD, RT_SCOPE_UNIVERSE,
                            ::if_nametoindex(link_name)};
    checked(NetlinkRequest(RTM_NEWADDR, create, address)
                .add_bytes(IFA_LOCAL, address_of(family, family.own[party_]))
                .send(socket_),
            "give the link an address");
    // IPv6 allows ::1 as a source on the loopback device only.
    add_route(family, family.loopback, family.loopback_bits,
              family.number == AF_INET ? "127.0.0.1" : family.own[party_]);
    add_route(family, family.own[peer_of(party_)], family.address_bits, family.own[party_]);

    // The first rule keeps all of loopback local. It moves behind ours, but for the packets that we hand in.
    const auto rule = [&](std::uint16_t type, std::uint32_t priority, std::uint8_t table) {
      const fib_rule_hdr header{.family = family.number, .table = table, .action = FR_ACT_TO_TBL};
      return NetlinkRequest(type, type == RTM_NEWRULE ? NLM_F_CREATE : 0, header).add_number(FRA_PRIORITY, priority);
    };
    for (const NetlinkRequest& request :
         {rule(RTM_NEWRULE, 1, RT_TABLE_LOCAL).add_number(FRA_FWMARK, inlet_mark), rule(RTM_NEWRULE, 2, link_table),
          rule(RTM_NEWRULE, 3, RT_TABLE_LOCAL), rule(RTM_DELRULE, 0, RT_TABLE_LOCAL)})
      checked(request.send(socket_), "change the routing rules");
  }

 private:
  static NetlinkRequest change_of(const char* name, unsigned flags) {
    const ifinfomsg change{.ifi_index = static_cast<int>(::if_nametoindex(name)),
                           .ifi_flags = IFF_UP | flags,
                           .ifi_change = IFF_UP | flags};
    return {RTM_NEWLINK, 0, change};
  }

  void bring_up_link() const {
    // A sender may put a whole window into the device before we next read from it.
    constexpr std::uint32_t device_queue = 1 << 15;
    checked(
        change_of(link_name, IFF_NOARP).add_number(IFLA_MTU, mtu_).add_number(IFLA_TXQLEN, device_queue).send(socket_),
        "bring up the link");
  }

  /// On a route, the congestion control need not be one that the host allows its users to choose.
  void add_route(const Family& family, const char* target, std::uint8_t bits, const char* source) const {
    const rtmsg route{.rtm_family = family.number,
                      .rtm_dst_len = bits,
                      .rtm_table = link_table,
                      .rtm_protocol = RTPROT_STATIC,
                      .rtm_scope = RT_SCOPE_LINK,
                      .rtm_type = RTN_UNICAST};
    NetlinkRequest request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, route);
    request.add_bytes(RTA_DST, address_of(family, target))
        .add_bytes(RTA_PREFSRC, address_of(family, source))
        .add_number(RTA_OIF, ::if_nametoindex(link_name));
    checked(request.send(socket_), "add a route");
    const std::string rule(name_of(tcp_.congestion));
    if (request.nest(RTA_METRICS, [&] { request.add_text(RTAX_CC_ALGO, rule); }).send(socket_) < 0) {
      throw InputError("--congestion: this kernel has no {0}; root can load it with 'modprobe tcp_{0}'", rule);
    }
  }

  Party party_;
  sim::TcpSettings tcp_;
  std::uint32_t mtu_;
  Descriptor socket_ = open_netlink(NETLINK_ROUTE);
};

Descriptor make_device(const Configurator& configurator, Device& device) {
  if (device != Device::automatic) return device == Device::veth ? configurator.make_veth() : configurator.make_tun();
  try {
    return make_device(configurator, device = Device::veth);
  } catch (const RunError&) {
    return make_device(configurator, device = Device::tun);
  }
}

Descriptor open_or_null(const char* path) {
  const int file = ::open(path, O_RDONLY | O_CLOEXEC);
  return Descriptor(file >= 0 ? file : ::open("/dev/null", O_RDONLY | O_CLOEXEC));
}

}  // namespace

bool is_on_link(const harness::Address& address) {
  const std::string text = address.plain().text();
  const std::string host = text.substr(0, text.find(' '));
  const auto is_of = [&](const Family& family) {
    return host == family.loopback || host == family.own.server || host == family.own.client;
  };
  return host.starts_with("127.") || is_of(ipv4) || is_of(ipv6);
}

Site set_up_network(Party party, const sim::TcpSettings& tcp, Device& device) {
  const Configurator configurator(party, tcp);
  configurator.bring_up("lo");
  set_tcp_sysctls(party, tcp);
  Site site;
  site.outlet = make_device(configurator, device);
  configurator.route(ipv4);
  try {
    configurator.route(ipv6);
  } catch (const RunError&) {
    // The kernel has no IPv6, or the MTU is too small for it. Programs then fall back to IPv4.
  }
  site.name_space = Descriptor(checked(::open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC), "open the namespace"));
  site.inlet = open_inlet();
  site.diagnostics = open_netlink(NETLINK_SOCK_DIAG);
  site.udp_tables = {open_or_null("/proc/self/net/udp"), open_or_null("/proc/self/net/udp6")};
  for (Descriptor& socket : site.test_sockets)
    socket = Descriptor(checked(::socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "open a socket"));
  return site;
}

}  // namespace secdtd::emulation
