#include <netinet/in.h>
#include <netinet/tcp.h>

#include "emulation/carrier.hpp"
#include "emulation/connect_gate.hpp"
#include "emulation/packet_link.hpp"

namespace secdtd::emulation {
namespace {

using namespace std::chrono_literals;
using harness::checked;
using harness::Descriptor;

Listeners listeners_of(Site& site) { return {std::move(site.diagnostics), std::move(site.udp_tables)}; }

std::string congestion_control_of(const Descriptor& socket) {
  std::array<char, 32> name{};
  auto size = static_cast<socklen_t>(name.size() - 1);
  checked(::getsockopt(socket.get(), IPPROTO_TCP, TCP_CONGESTION, name.data(), &size),
          "ask for the congestion control");
  return name.data();
}

class TcpCarrier final : public Carrier {
 public:
  TcpCarrier(const sim::Network& network, Device device, BeforeOutput before_output)
      : network_(network),
        namespaces_(make_namespaces(network.tcp, device)),
        listeners_{listeners_of(namespaces_.sites.server), listeners_of(namespaces_.sites.client)},
        gate_({&listeners_.server, &listeners_.client}, network.rtt, std::move(before_output)),
        link_(network, namespaces_, {&listeners_.server, &listeners_.client}) {
    try {
      for (const Party party : both_parties) try_out(std::move(namespaces_.sites[party].test_sockets));
    } catch (const RunError& error) {
      throw NoNamespaces("{}", error.what());
    }
  }

  [[nodiscard]] std::string_view name() const override {
    return device_names.at(static_cast<std::size_t>(namespaces_.device));
  }

  void attach(Party party) const override {
    namespaces_.enter(party);
    gate_.install(party);
  }

  LinkReport carry(harness::Supervisor& supervisor) override {
    link_.start();
    for (Clock::time_point last_look = Clock::now();;) {
      const std::array<int, 2> calls = gate_.descriptors();
      std::array<pollfd, 3> watched{
          {{supervisor.descriptor(), POLLIN, 0}, {calls[0], POLLIN, 0}, {calls[1], POLLIN, 0}}};
      const int patience_ms = !gate_.is_holding() ? -1 : link_.is_connected() ? 1 : 5;
      ::poll(watched.data(), watched.size(), patience_ms);
      link_.check();
      gate_.update(supervisor, link_.is_connected());
      if (link_.is_connected() && !std::exchange(told_of_connection_, true)) supervisor.note_connection();
      if (link_.progress().busy_until() > std::exchange(last_look, Clock::now())) supervisor.note_traffic();
      if (supervisor.finished()) return link_.stop();
    }
  }

  [[nodiscard]] Traffic traffic_so_far() const override {
    link_.catch_up();
    return link_.progress().traffic();
  }

 private:
  /// Makes a connection within one namespace. It takes the same route and device as those between the parties, so it
  /// shows that packets get through, and which congestion control both of its ends run.
  void try_out(std::array<Descriptor, 2> sockets) {
    // An address of its own keeps what the kernel learns of this path from the programs' connections.
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK + 0xfefe00)}};
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    checked(::bind(sockets[0].get(), generic, size), "bind a socket in a namespace");
    checked(::listen(sockets[0].get(), 1), "listen in a namespace");
    checked(::getsockname(sockets[0].get(), generic, &size), "listen in a namespace");
    if (::connect(sockets[1].get(), generic, size) != 0 && errno != EINPROGRESS)
      harness::fail_to("connect in a namespace");
    const Clock::time_point start = Clock::now();
    for (link_.pump(); !harness::wait_readable(sockets[0].get(), 1ms); link_.pump()) {
      if (Clock::now() - start > 3s) throw RunError("no packet gets through the {} device", name());
    }
    sockets[0] =
        Descriptor(checked(::accept4(sockets[0].get(), nullptr, nullptr, SOCK_CLOEXEC), "accept in a namespace"));
    for (Descriptor& end : sockets) {
      if (const std::string rule = congestion_control_of(end); rule != name_of(network_.tcp.congestion))
        throw InputError("--congestion: this kernel runs {} where {} was asked for", rule,
                         name_of(network_.tcp.congestion));
      end.close();
      link_.pump();
    }
  }

  const sim::Network& network_;
  Namespaces namespaces_;
  PerParty<Listeners> listeners_;
  ConnectGate gate_;
  PacketLink link_;
  bool told_of_connection_ = false;
};

}  // namespace

std::unique_ptr<Carrier> make_tcp_carrier(const sim::Network& network, Device device, BeforeOutput before_output) {
  return std::make_unique<TcpCarrier>(network, device, std::move(before_output));
}

}  // namespace secdtd::emulation
