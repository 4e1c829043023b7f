#include "harness/interceptor.hpp"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "base/errors.hpp"
#include "harness/processes.hpp"

namespace secdtd::harness {
namespace {

using namespace std::chrono_literals;

constexpr long retry_nanoseconds = 2'000'000;
/// Once the other party is on the network, a closed port may well be a third party's, which will never open.
constexpr auto wait_for_a_further_port = 2s;
constexpr auto time_for_a_second_address = 20ms;
constexpr std::size_t most_notes = 8;

void watch(const Descriptor& events, int descriptor) {
  epoll_event readable{.events = EPOLLIN};
  if (descriptor >= 0) checked(::epoll_ctl(events.get(), EPOLL_CTL_ADD, descriptor, &readable), "watch connections");
}

long flags_of(const HeldCall& call) {
  constexpr std::string_view key = "flags:";
  const std::string info = read_proc_file(fmt::format("/proc/{}/fdinfo/{}", call.thread, call.descriptor));
  const std::size_t place = info.find(key);
  return place == std::string::npos ? 0 : std::strtol(&info[place + key.size()], nullptr, 8);
}

}  // namespace

Interceptor::Interceptor(std::function<void(Party)> before_output)
    : before_output_(std::move(before_output)),
      filters_{CallFilter(before_output_ != nullptr), CallFilter(before_output_ != nullptr)},
      events_(checked(::epoll_create1(EPOLL_CLOEXEC), "watch connections")),
      retries_(checked(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "make a timer")) {
  for (const int descriptor : {retries_.get(), filters_.server.descriptor(), filters_.client.descriptor()})
    watch(events_, descriptor);
}

std::function<void()> Interceptor::hook(Party party) const {
  return [this, party] { filters_[party].install(); };
}

std::vector<Intercepted> Interceptor::serve(Supervisor& supervisor) {
  for (const Party party : both_parties) {
    const int before = filters_[party].descriptor();
    if (const std::optional<HeldCall> call = filters_[party].next()) take(party, *call, supervisor);
    if (filters_[party].descriptor() != before) watch(events_, filters_[party].descriptor());
  }
  std::vector<Intercepted> made;
  for (std::size_t i = 0; i < waiting_.size();) {
    if (!settle(waiting_[i], supervisor, made)) {
      ++i;
      continue;
    }
    ++answers_[waiting_[i].from];
    waiting_.erase(waiting_.begin() + static_cast<std::ptrdiff_t>(i));
  }
  const itimerspec retry{{}, {0, waiting_.empty() ? 0 : retry_nanoseconds}};
  ::timerfd_settime(retries_.get(), 0, &retry, nullptr);
  return made;
}

void Interceptor::take(Party party, const HeldCall& call, Supervisor& supervisor) {
  const bool has_address = call.kind == HeldCall::Kind::connect || call.kind == HeldCall::Kind::bind;
  const Address address = has_address ? address_in(call) : Address{};
  const std::string protocol = call.kind == HeldCall::Kind::output ? "" : protocol_of(call);
  const bool is_tcp = protocol.starts_with("TCP");
  if (call.kind == HeldCall::Kind::output) {
    before_output_(party);
  } else if (protocol.empty()) {
    note(fmt::format("A socket of the {} could not be examined, and was left alone.", name_of(party)));
  } else if (call.kind == HeldCall::Kind::listen) {
    listeners_[party].insert(socket_inode(call.thread, call.descriptor));
    last_listen_ = Clock::now();
    if (is_tcp && !on_network_since_[party]) on_network_since_[party] = Clock::now();
  } else if (call.kind == HeldCall::Kind::bind) {
    if (address.family() == AF_UNIX) unix_names_[party].insert(address.text());
    if (protocol.starts_with("UDP") && address.port() != 0)
      note(fmt::format("Warning: the {} opened UDP port {}. Only TCP is seen.", name_of(party), address.port()));
  } else if (address.family() == AF_UNIX && unix_names_[peer_of(party)].contains(address.text())) {
    note(fmt::format("Warning: the {} connected to the {}'s Unix socket {}. Only TCP is seen.", name_of(party),
                     name_of(peer_of(party)), address.text()));
  } else if (is_tcp && address.is_internet() && !diverted_.contains(socket_inode(call.thread, call.descriptor))) {
    supervisor.note_attempt(party, address.port());
    waiting_.push_back({party, call, address, Clock::now()});
    return;
  }
  filters_[party].let_through(call);
  ++answers_[party];
}

bool Interceptor::settle(const Attempt& attempt, Supervisor& supervisor, std::vector<Intercepted>& made) {
  const CallFilter& filter = filters_[attempt.from];
  if (!filter.still_waits(attempt.call)) return true;
  const bool is_local = attempt.target.is_this_machine();
  const std::uint64_t listener = is_local ? table_.listener(attempt.target) : 0;
  if (is_local && listener == 0) {
    // A client that is refused at ::1 goes on to 127.0.0.1, and the other way round. We refuse it ourselves, since the
    // address may open before the kernel would look, and the connection would then pass us by.
    const auto is_open = [&](int family) {
      return table_.listener(Address::loopback(family, attempt.target.port())) != 0;
    };
    if (is_open(AF_INET) || is_open(AF_INET6)) {
      if (Clock::now() - last_listen_ < time_for_a_second_address) return false;
      filter.answer(attempt.call, ECONNREFUSED);
      return true;
    }
    if (may_yet_listen(attempt, supervisor)) return false;
  }
  if (listener != 0 && listeners_[peer_of(attempt.from)].contains(listener)) {
    if (std::optional<Intercepted> connection = divert(attempt)) {
      made.push_back(*std::move(connection));
      supervisor.note_connection();
      if (!on_network_since_[attempt.from]) on_network_since_[attempt.from] = Clock::now();
    }
    return true;
  }
  if (!is_local || (listener != 0 && !listeners_[attempt.from].contains(listener))) {
    note(fmt::format("The {} connected to {}, which is not the {}. That connection was left alone.",
                     name_of(attempt.from), attempt.target.text(), name_of(peer_of(attempt.from))));
  }
  filter.let_through(attempt.call);
  return true;
}

bool Interceptor::may_yet_listen(const Attempt& attempt, Supervisor& supervisor) const {
  const Party peer = peer_of(attempt.from);
  if (Clock::now() - last_listen_ < time_for_a_second_address) return true;
  if (supervisor[peer].end()) return false;
  // Another thread or process of the party itself may be about to listen there, or each may wait for the other.
  const auto is_of_peer = [&](const Attempt& other) { return other.from == peer; };
  if (std::any_of(waiting_.begin(), waiting_.end(), is_of_peer)) return Clock::now() - attempt.since < 100ms;
  const std::optional<Clock::time_point> since = on_network_since_[peer];
  return !since || Clock::now() - std::max(*since, attempt.since) < wait_for_a_further_port;
}

std::optional<Intercepted> Interceptor::divert(const Attempt& attempt) {
  constexpr std::string_view action = "relay another connection";
  const CallFilter& filter = filters_[attempt.from];
  const Address host = attempt.target.plain().with_port(0);
  const Descriptor door(checked(::socket(host.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), action));
  checked(::bind(door.get(), host.get(), host.size), action);
  checked(::listen(door.get(), 4), action);

  const long flags = flags_of(attempt.call);
  const bool blocking = (flags & O_NONBLOCK) == 0;
  Descriptor theirs = borrow_descriptor(attempt.call.thread, attempt.call.descriptor);
  if (!theirs) {
    // Containers forbid borrowing. A new socket does as well, but for options that were set before connecting.
    theirs = Descriptor(checked(
        ::socket(attempt.target.family(), SOCK_STREAM | SOCK_CLOEXEC | (blocking ? 0 : SOCK_NONBLOCK), 0), action));
    if (!filter.replace_descriptor(attempt.call, theirs, (flags & O_CLOEXEC) != 0)) {
      filter.answer(attempt.call, errno);
      return std::nullopt;
    }
  }
  const Address entrance = attempt.target.with_port(Address::local_end_of(door).port());
  const int error = ::connect(theirs.get(), entrance.get(), entrance.size) == 0 ? 0 : errno;
  const std::uint16_t their_port = Address::local_end_of(theirs).port();
  Descriptor ours;
  // Any local process could have knocked first.
  while ((error == 0 || error == EINPROGRESS) && (!ours || Address::remote_end_of(ours).port() != their_port)) {
    if (!wait_readable(door.get(), 1s)) throw RunError("cannot {}: loopback does not answer", action);
    ours = Descriptor(checked(::accept4(door.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK), action));
  }
  if (ours) diverted_.insert(socket_inode(attempt.call.thread, attempt.call.descriptor));
  theirs.close();
  filter.answer(attempt.call, error);
  if (!ours) return std::nullopt;
  return Intercepted{attempt.from,        std::move(ours), attempt.target.plain(),
                     attempt.call.thread, blocking,        attempt.since};
}

void Interceptor::note(std::string text) {
  if (notes_.size() < most_notes) notes_.insert(std::move(text));
}

}  // namespace secdtd::harness
