#include "player.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include <cerrno>
#include <ctime>
#include <future>
#include <set>
#include <thread>

#include "base/errors.hpp"

namespace secdtd {
namespace {

constexpr Seconds patience{120};
constexpr std::size_t large_piece = 1 << 16;
/// A shorter sleep would be mostly overhead, so work is gathered up to this.
constexpr Seconds shortest_sleep{200e-6};

Seconds thread_cpu_time() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

void move_piece(const Socket& socket, bool sends, std::span<std::byte> piece) {
  while (!piece.empty()) {
    const ssize_t count = sends ? ::send(socket.descriptor(), piece.data(), piece.size(), MSG_NOSIGNAL)
                                : ::recv(socket.descriptor(), piece.data(), piece.size(), 0);
    if (count > 0) {
      piece = piece.subspan(static_cast<std::size_t>(count));
    } else if (count == 0 || errno != EAGAIN || !socket.wait_for(sends ? POLLOUT : POLLIN, patience)) {
      throw RunError("the other player has stopped");
    }
  }
}

}  // namespace

Player::Player(Options options, std::initializer_list<const sim::Workload*> workloads) : options_(options) {
  ::prctl(PR_SET_TIMERSLACK, 1);
  std::set<std::pair<std::size_t, std::size_t>> used;
  for (const sim::Workload* workload : workloads) {
    for (const sim::Block& block : *workload) {
      for (const sim::Stage& stage : block.graph->stages()) {
        for (std::size_t worker = 0; worker < stage.workers.size(); ++worker) {
          for (std::size_t channel = 0; channel < stage.workers[worker].dialogue->channels(); ++channel)
            used.emplace(worker, channel);
        }
      }
    }
  }
  std::vector<std::future<Socket>> opening;
  for (std::size_t i = 0; i < used.size(); ++i) {
    opening.push_back(std::async(std::launch::async, [&, port = static_cast<std::uint16_t>(options.first_port + i)] {
      if (options.party == Party::server) return Socket::accept_one("127.0.0.1", port, patience, [](std::uint16_t) {});
      return Socket::connect_to("127.0.0.1", port, patience);
    }));
  }
  for (const auto& key : used) sockets_.emplace(key, opening[sockets_.size()].get());
}

Seconds Player::play(const sim::Workload& workload) {
  const Clock::time_point start = Clock::now();
  for (const sim::Block& block : workload) {
    for (const std::size_t index : block.graph->order()) {
      std::vector<std::future<void>> threads;
      for (const sim::Worker& worker : block.graph->stages()[index].workers) {
        threads.push_back(std::async(std::launch::async, [&, number = threads.size()] {
          play(worker.dialogue->script(worker.role_of(options_.party)), number);
        }));
      }
      for (std::future<void>& thread : threads) thread.get();
    }
  }
  return Clock::now() - start;
}

void Player::play(std::span<const sim::Step> steps, std::size_t worker) {
  using Kind = sim::Step::Kind;
  std::future<void> side;
  Account account{{}, thread_cpu_time()};
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const sim::Step& step = steps[i];
    if (step.kind == Kind::pause) {
      std::this_thread::sleep_for(step.before);
      continue;
    }
    work(step.before, account);
    if (step.kind == Kind::send || step.kind == Kind::receive)
      move_message(step, sockets_.at({worker, step.channel}), account);
    if (step.kind == Kind::join) side.get();
    if (step.kind != Kind::fork) continue;
    side = std::async(std::launch::async, [&, lane = steps.subspan(i + 1, step.side_steps)] { play(lane, worker); });
    i += step.side_steps;
  }
}

void Player::move_message(const sim::Step& step, const Socket& socket, Account& account) {
  const bool sends = step.kind == sim::Step::Kind::send;
  std::vector<std::byte> buffer(
      std::min<std::size_t>(step.bytes.count, step.write_bytes > 0 ? step.write_bytes : large_piece));
  for (std::size_t left = step.bytes.count; left > 0;) {
    const std::size_t size = std::min(left, buffer.size());
    move_piece(socket, sends, std::span(buffer).first(size));
    work(step.during * (static_cast<double>(size) / step.bytes.real()), account);
    left -= size;
  }
}

void Player::work(Seconds time, Account& account) {
  account.due += time;
  if (account.due < shortest_sleep) return;
  // A script's times include its socket calls, so what those really took is taken off.
  account.due -= thread_cpu_time() - account.cpu_time;
  if (options_.computes) {
    for (const Seconds end = thread_cpu_time() + std::exchange(account.due, std::min(account.due, Seconds{}));
         thread_cpu_time() < end;) {
    }
  } else if (account.due > Seconds{}) {
    const std::lock_guard lock(core_);
    const Clock::time_point start = Clock::now();
    std::this_thread::sleep_for(account.due);
    account.due -= Clock::now() - start;
  }
  account.cpu_time = thread_cpu_time();
}

}  // namespace secdtd
