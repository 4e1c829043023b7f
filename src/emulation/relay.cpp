#include "emulation/relay.hpp"

#include <netinet/tcp.h>

#include <algorithm>

namespace secdtd::emulation {
namespace {

/// A long message arrives bit by bit, in slices that take the link this long.
constexpr Seconds slice_time{500e-6};
constexpr double least_slice = 256;
/// A listener may be closed for a moment between two connections to one port.
constexpr Seconds patience_with_listener{2};
constexpr Seconds retry_time{1e-3};
constexpr double most_bytes_in_flight = 512e6;

void send_at_once(const harness::Descriptor& socket) {
  const int on = 1;
  ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

}  // namespace

Relay::Relay(const sim::Network& network) : network_(network), wires_(network), lateness_(network.rtt) {}

void Relay::start() {
  thread_.start([this] { step(); });
}

void Relay::add(harness::Intercepted connection) {
  const std::scoped_lock lock(handing_over_);
  handed_over_.emplace_back(std::move(connection), progress_.now());
  thread_.wake();
}

LinkReport Relay::stop() {
  const Seconds cpu_time = thread_.stop();
  thread_.check();
  // What a program wrote just before both ended was sent all the same.
  take_new_connections();
  for (Connection& connection : connections_) {
    for (const Party sender : both_parties) {
      RelayStream& stream = connection.streams[sender];
      for (std::optional<Slice> slice;
           stream.wants_to_read() && (slice = stream.read_from(connection.sockets[sender]));)
        report_.traffic.from(sender) += Bytes{slice->bytes.size()};
    }
  }
  report_.punctuality = lateness_.verdict(cpu_time);
  return report_;
}

void Relay::take_new_connections() {
  const std::scoped_lock lock(handing_over_);
  for (auto& [made, time] : handed_over_) {
    if (report_.connections++ == 0) {
      report_.first_connection = progress_.time_at(time);
      wires_.start_changes(time);
    }
    // The program's connect has returned at once. Had it waited for the handshake, its next would have begun after it.
    const Seconds opens = std::max(time, handshake_end_[made.thread]) + network_.rtt;
    if (made.blocking) handshake_end_[made.thread] = opens;
    Connection& connection = connections_.emplace_back(Connection{made.from, made.target, opens});
    send_at_once(made.socket);
    connection.sockets[made.from] = std::move(made.socket);
    progress_.note_busy_until(opens + network_.rtt / 2);
  }
  handed_over_.clear();
}

std::optional<Seconds> Relay::complete_handshake(Connection& connection) {
  harness::Descriptor& socket = connection.sockets[peer_of(connection.opener)];
  if (socket || connection.is_refused) return std::nullopt;
  const Seconds time = progress_.now();
  const Seconds due = connection.opens + network_.rtt / 2;
  if (time < due) return time < connection.opens ? connection.opens : due;
  socket = harness::connect_to(connection.target);
  if (!socket && time < due + patience_with_listener) return time + retry_time;
  // Reading and writing fail without a socket, which ends the connection for its opener.
  connection.is_refused = !socket;
  send_at_once(socket);
  read(connection, peer_of(connection.opener));
  write(connection, connection.opener);
  return std::nullopt;
}

/// An ideal link takes whatever is sent. To bound our memory, a sender waits once the queue is full after all.
bool Relay::may_read(const Connection& connection, Party sender, Seconds time) {
  const double in_flight = network_.bandwidth.bytes_per_second() * (network_.rtt + network_.jitter).count();
  const RelayStream& stream = connection.streams[sender];
  return time >= connection.opens && stream.wants_to_read() && wires_.from(sender).bottleneck().has_room(time, 1) &&
         static_cast<double>(stream.held_bytes()) < network_.queue.real() + std::min(in_flight, most_bytes_in_flight);
}

void Relay::read(Connection& connection, Party sender) {
  const Seconds time = progress_.now();
  std::optional<Slice> rest = connection.streams[sender].read_from(connection.sockets[sender]);
  if (!rest) return;
  report_.traffic.from(sender) += Bytes{rest->bytes.size()};
  progress_.note_traffic(report_.traffic);
  Wire& wire = wires_.from(sender);
  const auto longest = static_cast<std::size_t>(std::max(least_slice, wire.bottleneck().bytes_in(slice_time)));
  do {
    const std::size_t size = std::min(longest, rest->bytes.size());
    under_way_[sender].push_back({&connection, {rest->buffer, rest->bytes.first(size)}, wire.carry(time, size)});
    rest->bytes = rest->bytes.subspan(size);
  } while (!rest->bytes.empty());
  progress_.note_busy_until(under_way_[sender].back().arrival);
}

void Relay::write(Connection& connection, Party sender) {
  const harness::Descriptor& receiver = connection.sockets[peer_of(sender)];
  if (!receiver && !connection.is_refused) return;
  RelayStream& stream = connection.streams[sender];
  const std::size_t held = stream.held_bytes();
  stream.write_to(receiver);
  if (stream.held_bytes() == held) return;
  report_.last_byte = harness::Clock::now();
  progress_.note_busy_until(progress_.now());
}

void Relay::deliver(Party sender) {
  std::deque<UnderWay>& queue = under_way_[sender];
  for (const Seconds time = progress_.now(); !queue.empty() && queue.front().arrival <= time; queue.pop_front()) {
    auto& [connection, slice, arrival] = queue.front();
    lateness_.note_delivery(arrival, progress_.now());
    const bool is_blocked = connection->streams[sender].wants_to_write();
    connection->streams[sender].arrive(std::move(slice));
    if (!is_blocked) write(*connection, sender);
  }
}

void Relay::step() {
  take_new_connections();
  for (const Party sender : both_parties) deliver(sender);
  connections_.remove_if(
      [](const Connection& each) { return each.streams.server.is_over() && each.streams.client.is_over(); });
  wait_and_serve();
}

void Relay::wait_and_serve() {
  const Seconds time = progress_.now();
  Seconds wake = Seconds::max();
  std::vector<pollfd> watched(1);
  for (Connection& connection : connections_) {
    wake = std::min(wake, complete_handshake(connection).value_or(wake));
    if (time < connection.opens) wake = std::min(wake, connection.opens);
    for (const Party party : both_parties) {
      const int events = (may_read(connection, party, time) ? POLLIN : 0) |
                         (connection.streams[peer_of(party)].wants_to_write() ? POLLOUT : 0);
      watched.push_back({events == 0 ? -1 : connection.sockets[party].get(), static_cast<short>(events), 0});
    }
  }
  for (const Party sender : both_parties) {
    if (!under_way_[sender].empty()) wake = std::min(wake, under_way_[sender].front().arrival);
    // A full queue may drain long before anything arrives.
    if (!wires_.from(sender).bottleneck().has_room(time, 1)) wake = std::min(wake, time + retry_time);
  }
  lateness_.note_work(awake_since_, progress_.now());
  thread_.sleep(watched, wake == Seconds::max() ? std::nullopt : std::optional(wake - progress_.now()));
  awake_since_ = progress_.now();

  auto state = watched.begin();
  for (Connection& connection : connections_) {
    for (const Party party : both_parties) {
      if ((++state)->revents == 0) continue;
      if ((state->events & POLLOUT) != 0) write(connection, peer_of(party));
      if ((state->events & POLLIN) != 0) read(connection, party);
    }
  }
}

}  // namespace secdtd::emulation
