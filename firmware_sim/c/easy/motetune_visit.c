/* A visit: connect, send the messages, send the reports, listen for a push, disconnect. */
#include "motetune_easy_private.h"

#define USUAL_TIMEOUT UINT32_C(30000)
#define USUAL_LONGEST_PAUSE UINT32_C(300000)
#define FAILURES_OF_AN_OUTAGE 3
#define FIRST_PAUSE UINT32_C(8000)

static void enter(mt_easy *node, uint8_t step)
{
    node->step = step;
    node->step_ms = 0;
    node->is_starting = true;
}

static void start_report(mt_easy *node)
{
    enter(node, node->to_report && mt_log_write_line(node) ? MT_REPORTING : MT_LISTENING);
}

/* Only what is logged by now, so that steady arrivals cannot keep the link up. */
static void start_reports(mt_easy *node)
{
    node->to_report = node->state.log.bytes;
    start_report(node);
}

static void fail(mt_easy *node)
{
    node->has_failed = true;
    if (node->state.failures < UINT16_MAX)
        node->state.failures++;
}

/* The pauses double: a network that is down must not drain the battery. */
static void pause_for_outage(mt_easy *node)
{
    uint32_t longest = node->setup->longest_pause_ms ? node->setup->longest_pause_ms : USUAL_LONGEST_PAUSE;
    unsigned earlier = (unsigned)(node->state.failures - FAILURES_OF_AN_OUTAGE);
    uint32_t pause = FIRST_PAUSE << (earlier < 18 ? earlier : 18);
    node->state.wait = pause < longest ? pause : longest;
    if (!earlier || node->attempts)
        mt_log(node, MT_LOG_OUTAGE);
}

static void end_connect(mt_easy *node, bool is_up)
{
    if (is_up)
        mt_log(node, MT_LOG_POLL);
    else
        fail(node);
    node->attempts = 0;
    enter(node, is_up ? MT_SENDING : MT_CLOSING);
}

static void end_attempt(mt_easy *node, bool delivered, bool timed_out)
{
    if (delivered) {
        mt_queue_remove_first(node);
        node->state.failures = node->attempts = 0;
        node->state.calling = node->queued > 0;
    } else if (++node->attempts > node->setup->retries || timed_out) {
        fail(node);
    }
    mt_log(node, delivered ? MT_LOG_SENT : MT_LOG_FAILED);
    if (timed_out)
        enter(node, MT_CLOSING);
    else if (node->queued && !node->has_failed)
        enter(node, MT_SENDING);
    else
        start_reports(node);
}

static void end_report(mt_easy *node, bool delivered)
{
    if (delivered) {
        mt_log_confirm_line(node);
        start_report(node);
    } else {
        enter(node, MT_CLOSING);
    }
}

/* The counter is read with the radio off, so that it includes the reports. It goes with the next ones. */
static void end_visit(mt_easy *node)
{
    enter(node, MT_OFF);
    if (!node->has_failed || node->attempts)
        mt_log(node, MT_LOG_RADIO);
    if (!node->has_failed)
        mt_easy_take_push(node);
    else if (node->state.failures >= FAILURES_OF_AN_OUTAGE)
        pause_for_outage(node);
    node->has_failed = false;
}

static int call_back(mt_easy *node)
{
    const mt_easy_setup *setup = node->setup;
    const uint8_t *first = node->memory + MT_QUEUE_AT;
    switch (node->step) {
    case MT_CONNECTING:
        return setup->connect(setup->context);
    case MT_SENDING:
        return setup->send(setup->context, first + 1, *first, false);
    case MT_REPORTING:
        return setup->send(setup->context, (const uint8_t *)node->reporter.line.text, node->line_length, true);
    case MT_LISTENING:
        if (setup->listen)
            setup->listen(setup->context);
        return true;
    default:
        return setup->disconnect(setup->context);
    }
}

/* False if the step must go on later. */
static bool take_step(mt_easy *node)
{
    const mt_easy_setup *setup = node->setup;
    int answer = call_back(node);
    node->is_starting = false;
    mt_easy_keep_time(node);
    if (answer == MT_BUSY && node->step_ms < (setup->timeout_ms ? setup->timeout_ms : USUAL_TIMEOUT))
        return false;
    if (node->step == MT_CONNECTING)
        end_connect(node, answer > 0);
    else if (node->step == MT_SENDING)
        end_attempt(node, answer > 0, answer == MT_BUSY);
    else if (node->step == MT_REPORTING)
        end_report(node, answer > 0);
    else if (node->step == MT_CLOSING)
        end_visit(node);
    else if (node->step_ms >= setup->listen_ms)
        enter(node, MT_CLOSING);
    else
        return false;
    return true;
}

bool mt_visit_run(mt_easy *node)
{
    if (node->step == MT_OFF && node->state.calling && !node->state.wait)
        enter(node, MT_CONNECTING);
    while (node->step != MT_OFF && take_step(node)) {
    }
    return node->step != MT_OFF || (node->state.calling && !node->state.wait);
}
