// Replays the messages of a simulated inference in SimGrid too, and compares the results and the time that each took.
//
// SimGrid runs with its correction factors off. It shares a link evenly between concurrent messages where we queue
// them, and knows nothing of streaming, so each message is three transfers there: the payload, one byte for its
// start, and one byte for the end of the sender's work.

#include <simgrid/s4u.hpp>

#include "costmodel/predictor.hpp"
#include "report/table.hpp"

namespace {

namespace s4u = simgrid::s4u;
using namespace secdtd;
using Clock = std::chrono::steady_clock;

struct Message {
  s4u::SemaphorePtr posted = s4u::Semaphore::create(0);
  s4u::CommPtr first_byte;
  s4u::CommPtr payload;
  s4u::CommPtr end_of_work;
};

struct Replay {
  PerParty<s4u::Host*> hosts;
  std::vector<const sim::Dialogue*> dialogues;
  std::vector<std::vector<Message>> messages;
};

/// A host does one flop a second.
void work(Seconds time) {
  if (time.count() > 0) s4u::this_actor::execute(time.count());
}

void run_steps(Replay& replay, Party party, std::vector<Message>& messages, std::span<const sim::Step> steps) {
  const auto transfer = [&](Bytes size) {
    // SimGrid does not start an empty transfer until someone waits for it.
    return s4u::Comm::sendto_async(replay.hosts[party], replay.hosts[peer_of(party)],
                                   std::max<std::uint64_t>(size.count, 1));
  };
  s4u::ActorPtr side;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const sim::Step& step = steps[i];
    work(step.before);
    if (step.kind == sim::Step::Kind::fork) {
      side = s4u::Actor::create("lane", replay.hosts[party], [&, lane = steps.subspan(i + 1, step.side_steps)] {
        run_steps(replay, party, messages, lane);
      });
      i += step.side_steps;
    } else if (step.kind == sim::Step::Kind::join) {
      side->join();
    } else if (step.kind == sim::Step::Kind::send) {
      Message& message = messages[step.message];
      message.first_byte = transfer({});
      message.payload = transfer(step.bytes);
      message.posted->release();
      work(step.during);
      message.end_of_work = transfer({});
      message.posted->release();
    } else if (step.kind == sim::Step::Kind::receive) {
      Message& message = messages[step.message];
      message.posted->acquire();
      message.first_byte->wait();
      work(step.during);
      message.posted->acquire();
      message.payload->wait();
      message.end_of_work->wait();
      message = {};
    }
  }
}

Seconds run_in_simgrid(s4u::Engine& engine, const sim::Workload& workload, const sim::Network& network) {
  s4u::NetZone* zone = s4u::create_full_zone("zone");
  Replay replay{{zone->create_host("server", 1.0)->seal(), zone->create_host("client", 1.0)->seal()}};
  s4u::Link* link = zone->create_split_duplex_link("link", network.bandwidth.bytes_per_second())
                        ->set_latency(network.rtt.count() / 2)
                        ->seal();
  zone->add_route(replay.hosts.client->get_netpoint(), replay.hosts.server->get_netpoint(), nullptr, nullptr,
                  {{link, s4u::LinkInRoute::Direction::UP}}, true);
  zone->seal();
  for (const sim::Block& block : workload) {
    for (const sim::Stage& stage : block.graph->stages()) {
      replay.dialogues.push_back(stage.workers.front().dialogue.get());
      replay.messages.emplace_back(replay.dialogues.back()->messages());
    }
  }
  for (const Party party : both_parties) {
    s4u::Actor::create("party", replay.hosts[party], [&, party] {
      for (std::size_t i = 0; i < replay.dialogues.size(); ++i)
        run_steps(replay, party, replay.messages[i], replay.dialogues[i]->script(party));
    });
  }
  engine.run();
  return Seconds{s4u::Engine::get_clock()};
}

template <typename Run>
Seconds time_of(std::size_t repeats, const Run& run) {
  const Clock::time_point start = Clock::now();
  for (std::size_t i = 0; i < repeats; ++i) run();
  return Seconds(Clock::now() - start) / static_cast<double>(repeats);
}

int compare(int argc, char** argv) {
  s4u::Engine engine(&argc, argv);
  xbt_log_control_set("root.threshold:warning");
  for (const char* setting : {"network/model:CM02", "network/TCP-gamma:0", "network/crosstraffic:0"})
    s4u::Engine::set_config(setting);

  const sim::Network network = sim::load_network(argc > 1 ? argv[1] : "wan");
  const Prediction prediction =
      Predictor(make_system("bolt", "bert-base", std::string(default_machine)))
          .predict(with_own_settings(make_drop_plan(DropScheme::secdtd, "1,5,8", 128, 12)), network);
  const sim::Workload& workload = prediction.workloads.back();
  Seconds theirs{};
  const Seconds their_time = time_of(1, [&] { theirs = run_in_simgrid(engine, workload, network); });
  const Seconds our_time = time_of(100, [&] { sim::Simulator(network, 1).run(workload); });
  const Seconds every_block = time_of(100, [&] {
    for (const sim::Block& block : workload) sim::run_graph(*block.graph, network, 1, {});
  });
  fmt::print("{}", render({{{"network", network.name},
                            {"simgrid_predicts", theirs},
                            {"we_predict", prediction.seconds()},
                            {"difference", percent(100 * (prediction.seconds() / theirs - 1), 2)},
                            {"simgrid_takes", their_time},
                            {"we_take", our_time},
                            {"faster", times(their_time / our_time)},
                            {"without_reuse", times(their_time / every_block)}}}));
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return compare(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
