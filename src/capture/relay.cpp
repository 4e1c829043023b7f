#include "capture/relay.hpp"

#include <fmt/core.h>
#include <linux/tcp.h>
#include <sys/epoll.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <utility>

namespace secdtd::capture {
namespace {

/// A party that sends without a pause must not keep us from its other connections.
constexpr int most_reads_at_once = 16;
/// Left to itself the kernel would hold up to 32 MB for each of our sockets.
constexpr int receive_buffer = 1 << 20;
constexpr std::uint64_t most_wasted = 8 << 20;

void set_option(const harness::Descriptor& socket, int level, int option, int value) {
  ::setsockopt(socket.get(), level, option, &value, sizeof value);
}

}  // namespace

Relay::Relay(std::size_t most_memory)
    : store_(most_memory), events_(harness::checked(::epoll_create1(EPOLL_CLOEXEC), "watch connections")) {}

std::uint32_t Relay::add(harness::Intercepted connection) {
  const auto index = static_cast<std::uint32_t>(links_.size());
  links_.emplace_back().target = connection.target;
  for (const Party party : both_parties) links_.back().ends[party].is_gone = given_up_[party];
  attach(index, connection.from, std::move(connection.socket));
  return index;
}

void Relay::attach(std::uint32_t connection, Party party, harness::Descriptor socket) {
  constexpr std::string_view unpaced = "reno";
  ::setsockopt(socket.get(), IPPROTO_TCP, TCP_CONGESTION, unpaced.data(), unpaced.size());
  set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  set_option(socket, SOL_SOCKET, SO_RCVBUF, receive_buffer);
  epoll_event wanted{EPOLLIN | EPOLLOUT | EPOLLET, {.u32 = 2 * connection + static_cast<std::uint32_t>(party)}};
  harness::checked(::epoll_ctl(events_.get(), EPOLL_CTL_ADD, socket.get(), &wanted), "watch a connection");
  End& end = links_[connection].ends[party];
  end.ours = harness::Address::local_end_of(socket);
  end.theirs = harness::Address::remote_end_of(socket);
  end.socket = std::move(socket);
}

bool Relay::open(std::uint32_t connection, Party listener) {
  Link& link = links_[connection];
  if (table_.listener(link.target) == 0) {
    link.ends[listener].has_finished = true;
    drop_outgoing(connection, listener);
    release_end(connection, peer_of(listener));
    return true;
  }
  harness::Descriptor socket = harness::connect_to(link.target);
  if (!socket) return false;
  attach(connection, listener, std::move(socket));
  return true;
}

void Relay::update() {
  std::array<epoll_event, 64> events;
  for (int count = events.size(); count == events.size();) {
    count = ::epoll_wait(events_.get(), events.data(), events.size(), 0);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(count, 0)))) {
      const std::uint32_t connection = event.data.u32 / 2;
      const auto party = static_cast<Party>(event.data.u32 % 2);
      if (event.events != EPOLLOUT && !links_[connection].ends[party].has_finished) readable_[party].insert(connection);
      write(connection, party);
    }
  }
}

bool Relay::take_from(Party sender, std::uint64_t most_held, const std::function<void(const Arrival&)>& on_arrival) {
  bool took_any = false;
  for (auto connection = readable_[sender].begin(); connection != readable_[sender].end();) {
    bool has_more = true;
    for (int reads = 0; has_more && reads < most_reads_at_once; ++reads) {
      // A party may wait for a connection that is empty, while the others have used up the room.
      const bool is_empty = links_[*connection].ends[peer_of(sender)].outgoing.size() == 0;
      if (held_from_[sender] >= most_held && !is_empty) break;
      const std::optional<Arrival> arrival = read_once(*connection, sender);
      if (arrival) on_arrival(*arrival);
      took_any = took_any || arrival;
      has_more = arrival && arrival->bytes > 0;
    }
    connection = has_more ? std::next(connection) : readable_[sender].erase(connection);
  }
  return took_any;
}

std::optional<Relay::Arrival> Relay::read_once(std::uint32_t connection, Party sender) {
  End& from = links_[connection].ends[sender];
  End& to = links_[connection].ends[peer_of(sender)];
  const std::span<char> room = to.outgoing.room(store_);
  const ssize_t size = ::recv(from.socket.get(), room.data(), room.size(), 0);
  const bool is_empty = size < 0 && errno == EAGAIN;
  const auto bytes = static_cast<std::uint32_t>(std::max<ssize_t>(size, 0));
  to.outgoing.push(store_, bytes);
  held_from_[sender] += bytes;
  if (is_empty) {
    // Nagle's rule keeps a party's next small write back until this one is acknowledged.
    set_option(from.socket, IPPROTO_TCP, TCP_QUICKACK, 1);
    return std::nullopt;
  }
  tcp_info info{};
  socklen_t info_size = sizeof info;
  ::getsockopt(from.socket.get(), IPPROTO_TCP, TCP_INFO, &info, &info_size);
  from.has_finished = bytes == 0;
  if (from.has_finished) set_option(from.socket, IPPROTO_TCP, TCP_QUICKACK, 1);
  if (to.is_gone) {
    from.wasted += bytes;
    drop_outgoing(connection, peer_of(sender));
  }
  if (from.has_finished) close_if_done(connection);
  return Arrival{connection, bytes, info.tcpi_data_segs_in - std::exchange(from.packets_seen, info.tcpi_data_segs_in)};
}

std::uint64_t Relay::release(std::uint32_t connection, Party receiver, std::uint64_t bytes) {
  End& end = links_[connection].ends[receiver];
  end.released += bytes;
  write(connection, receiver);
  return end.released;
}

std::uint64_t Relay::release_end(std::uint32_t connection, Party receiver) {
  links_[connection].ends[receiver].end_released = true;
  return release(connection, receiver, 0) + 1;
}

void Relay::write(std::uint32_t connection, Party receiver) {
  End& end = links_[connection].ends[receiver];
  while (end.written < end.released && !end.is_gone) {
    std::span<const char> bytes = end.outgoing.front(store_);
    bytes = bytes.first(std::min<std::uint64_t>(bytes.size(), end.released - end.written));
    const int more = end.written + bytes.size() < end.released ? MSG_MORE : 0;
    const ssize_t size = ::send(end.socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | more);
    if (size < 0 && errno == EAGAIN) return;
    if (size < 0) return drop_outgoing(connection, receiver);
    end.outgoing.pop(store_, static_cast<std::size_t>(size));
    end.written += static_cast<std::uint64_t>(size);
    held_from_[peer_of(receiver)] -= static_cast<std::uint64_t>(size);
  }
  if (!end.end_released || std::exchange(end.end_written, true)) return;
  ::shutdown(end.socket.get(), SHUT_WR);
  close_if_done(connection);
}

void Relay::drop_outgoing(std::uint32_t connection, Party receiver) {
  End& end = links_[connection].ends[receiver];
  end.is_gone = true;
  held_from_[peer_of(receiver)] -= end.outgoing.size();
  end.outgoing.clear(store_);
  close_if_done(connection);
}

void Relay::close_if_done(std::uint32_t connection) {
  for (const Party party : both_parties) {
    End& end = links_[connection].ends[party];
    // A party that goes on writing to one that has gone must get its error, which closing our socket brings about.
    const bool is_done = end.has_finished && (end.end_written || end.is_gone);
    if (!is_done && end.wasted <= most_wasted) continue;
    end.socket.close();
  }
}

void Relay::give_up_on(Party receiver) {
  if (std::exchange(given_up_[receiver], true)) return;
  for (std::uint32_t connection = 0; connection < links_.size(); ++connection) {
    const bool never_opened = links_[connection].ends[receiver].ours.family() == AF_UNSPEC;
    drop_outgoing(connection, receiver);
    if (never_opened) release_end(connection, peer_of(receiver));
  }
}

std::optional<harness::SocketState> Relay::their_socket(std::uint32_t connection, Party party) const {
  const End& end = links_[connection].ends[party];
  return end.ours.is_internet() ? table_.connection(end.theirs, end.ours) : std::nullopt;
}

std::optional<Relay::Progress> Relay::progress(std::uint32_t connection, Party receiver) const {
  const End& end = links_[connection].ends[receiver];
  const std::optional<harness::SocketState> state = their_socket(connection, receiver);
  if (!state || end.is_gone) return std::nullopt;
  const std::uint64_t released = end.released + (end.end_released ? 1 : 0);
  return Progress{state->arrived - state->unread, state->unread == 0 && state->arrived < released};
}

bool Relay::is_sending(std::uint32_t connection, Party sender) const {
  if (links_[connection].ends[sender].has_finished) return false;
  const std::optional<harness::SocketState> state = their_socket(connection, sender);
  return state && state->unacknowledged > 0;
}

bool Relay::sends_at_once(std::uint32_t connection, Party sender, std::span<const pid_t> processes) const {
  const std::optional<harness::SocketState> state = their_socket(connection, sender);
  int no_delay = 1;
  for (const pid_t process : processes) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(fmt::format("/proc/{}/fd", process), error), end;
         state && !error && entry != end; entry.increment(error)) {
      const int number = std::atoi(entry->path().filename().c_str());
      if (harness::socket_inode(process, number) != state->inode) continue;
      socklen_t size = sizeof no_delay;
      ::getsockopt(harness::borrow_descriptor(process, number).get(), IPPROTO_TCP, TCP_NODELAY, &no_delay, &size);
      return no_delay != 0;
    }
  }
  return true;
}

}  // namespace secdtd::capture
