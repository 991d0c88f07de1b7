-- Every step of the Redis store. ARGV[1] names it, and ARGV[2] holds its arguments as JSON.
-- Row ids stay strings, since cjson would round them. base.py says what each step must do, and the
-- arrays that come and go are the records of records.py.
--
-- Format 1. Times are Unix seconds.
-- smppstack:format              the format, which every step checks
-- smppstack:jobs, :last-job     each job's number by its name; the last number that was given
-- smppstack:job:N               the job, and its counts by status and by state
-- smppstack:job:N:inputs        by row id: key, digest, recipient and message
-- smppstack:job:N:outcomes      by row id: what became of it
-- smppstack:job:N:places        in the order of the input: each row's id, and its number there
-- smppstack:job:N:queue         a stream of row ids; its group's pending entries are the rows in flight
-- smppstack:job:N:receipts      a stream of the receipts that matched its rows
-- smppstack:account:A:...       workers, open (jobs with work), turn (a count of commits), booked and widest
--                               (the rate), keys (of receipts)
-- smppstack:account:A:lessons   for a while, what its workers have learnt of the SMSC's ids
-- smppstack:account:A:strays    for a while, numbers that were sent a message whose id no row has, by time
-- smppstack:account:A:left:W    for a while, the last serial of a worker that has left or was taken for dead
-- smppstack:account:A:paused    while the workers write again what Redis has forgotten
-- smppstack:unmatched, :inbound streams of what else the SMSC delivered

local call, encode, decode = redis.call, cjson.encode, cjson.decode
-- The places in a row's entry in `inputs`.
local KEY, DIGEST, RECIPIENT, MESSAGE = 1, 2, 3, 4
local HOUR, WEEK = 3600, 7 * 86400
local given = decode(ARGV[2])
local clock = call('TIME')
local now = clock[1] + clock[2] / 1e6
-- As many digits as cjson keeps.
local stamp = math.floor(now * 1e4) / 1e4

-- A later release may convert the store while this one runs.
local format = call('GET', 'smppstack:format') or given.format
if format ~= given.format then return encode({format, false}) end

local function of_job(job, part) return 'smppstack:job:' .. job .. (part and ':' .. part or '') end
local function of_account(part, account) return 'smppstack:account:' .. (account or given.account) .. ':' .. part end
local function job_of(id) return math.floor(id / 2 ^ 32) end
local function number(job, field) return tonumber(call('HGET', of_job(job), field) or 0) end

local function get(key, field)
  local text = call('HGET', key, field)
  return text and decode(text)
end

local function outcome_of(id) return get(of_job(job_of(id), 'outcomes'), id) end
local function input_of(id) return get(of_job(job_of(id), 'inputs'), id) end

-- By its own lease, which is the one that it keeps to. Redis's clock may have been set back.
local function is_dead(worker) return not worker or math.abs(now - worker.seen) > worker.lease end

local changes = {}

local function count(id, row, by)
  if row and not row.unlisted then
    local job = job_of(id)
    changes[job] = changes[job] or {}
    local counts, status, state = changes[job], 'status:' .. row.status, 'state:' .. (row.state or '')
    counts[status], counts[state] = (counts[status] or 0) + by, (counts[state] or 0) + by
  end
end

local function flush_counts()
  for job, counts in pairs(changes) do
    for field, by in pairs(counts) do
      if by ~= 0 then call('HINCRBY', of_job(job), field, by) end
    end
  end
  changes = {}
end

local function save(id, row)
  count(id, row, 1)
  call('HSET', of_job(job_of(id), 'outcomes'), id, encode(row))
end

local function replace(id, old, new)
  count(id, old, -1)
  if old then new.claimed_at, new.was_unknown = new.claimed_at or old.claimed_at, new.was_unknown or old.was_unknown end
  if new.was_unknown and (new.status == 'not_sent' or new.status == 'refused' or new.status == 'partial') then
    new.status, new.error = 'unknown', given.not_resent .. ': ' .. new.error
  end
  save(id, new)
  if new.status == 'pending' and not (old and old.status == 'pending') then
    call('XADD', of_job(job_of(id), 'queue'), '*', 'id', id)
  end
end

local function forget(job, entry)
  call('XACK', of_job(job, 'queue'), 'workers', entry)
  call('XDEL', of_job(job, 'queue'), entry)
end

local function note_stray(recipient)
  local strays = of_account('strays')
  call('ZADD', strays, now, recipient)
  call('ZREMRANGEBYRANK', strays, 0, -given.most_strays - 1)
  call('EXPIRE', strays, given.lessons_last)
end

-- The worker's rows in flight become unknown, but for those that it `keeps`.
local function give_up(job, worker, keeps)
  local queue = of_job(job, 'queue')
  for _, pending in ipairs(call('XPENDING', queue, 'workers', '-', '+', 1000000000, worker)) do
    local id = call('XRANGE', queue, pending[1], pending[1])[1][2][2]
    if not keeps[id] then
      replace(id, outcome_of(id), {status = 'unknown', error = given.lost, owner = worker})
      forget(job, pending[1])
      note_stray(input_of(id)[RECIPIENT])
    end
  end
end

local function take_over(worker, serial, remember_for)
  call('SET', of_account('left:' .. worker), serial, 'EX', remember_for)
  for _, job in ipairs(call('ZRANGE', of_account('open'), 0, -1)) do
    give_up(job, worker, {})
    call('XGROUP', 'DELCONSUMER', of_job(job, 'queue'), 'workers', worker)
    if call('HGET', of_job(job), 'holder') == worker then call('HDEL', of_job(job), 'holder') end
  end
  call('HDEL', of_account('workers'), worker)
end

local function settle(result)
  local id, status, ids, reason, unreported, state, refusal = unpack(result)
  local job, row = job_of(id), outcome_of(id)
  -- A worker that was taken for dead still knows best, unless a new input is being weighed against the row.
  if row and row.owner == given.worker and (row.entry or call('HEXISTS', of_job(job), 'holder') == 0) then
    if row.entry then forget(job, row.entry) end
    replace(id, row, {
      status = status, ids = ids, error = reason, unreported = unreported, state = state,
      refusal = refusal ~= '' and refusal or nil,
    })
    if status == 'pending' then call('ZADD', of_account('open'), job, job) end
  end
end

local function index(key, id)
  local ids = get(of_account('keys'), key) or {}
  if ids[#ids] ~= id then table.insert(ids, id) end
  if #ids > given.most_sharing then table.remove(ids, 1) end
  call('HSET', of_account('keys'), key, encode(ids))
end

-- Only a part's first final receipt counts. A row is delivered once every part is.
local function keep_receipt(id, part, state, code, fields, parts, done_at)
  local row = outcome_of(id)
  if not row then return call('XADD', 'smppstack:unmatched', '*', 'fields', fields) end
  call('XADD', of_job(job_of(id), 'receipts'), '*', 'fields', fields, 'id', id)
  if parts > 0 and row.unreported and not row.unreported:find('0') then
    count(id, row, -1)
    row.unreported = ('1'):rep(parts)
    save(id, row)
  end
  if state ~= '' and row.unreported and row.unreported:sub(part, part) == '1' then
    count(id, row, -1)
    row.unreported = row.unreported:sub(1, part - 1) .. '0' .. row.unreported:sub(part + 1)
    if row.state == 'waiting' and (state ~= 'delivered' or not row.unreported:find('1')) then
      row.state, row.code, row.done_at = state, code, done_at ~= '' and done_at or nil
    end
    save(id, row)
  end
end

local function keep_keys_and_deliveries()
  for _, pair in ipairs(given.keys) do index(pair[1], pair[2]) end
  for _, receipt in ipairs(given.receipts) do keep_receipt(unpack(receipt)) end
  for _, fields in ipairs(given.inbound) do call('XADD', 'smppstack:inbound', '*', 'fields', fields) end
end

-- The serial of this worker's last commit that Redis knows of.
local function last_serial(me)
  return me and me.serial or tonumber(call('GET', of_account('left:' .. given.worker)) or 0)
end

local function pause() call('SET', of_account('paused'), 1, 'PX', math.max(1, math.ceil(given.grace * 1000))) end

local function claim(job, want, claimed)
  if call('HEXISTS', of_job(job), 'holder') == 1 or call('HGET', of_job(job), 'fingerprint') == '' then return end
  local read = call('XREADGROUP', 'GROUP', 'workers', given.worker, 'COUNT', want, 'STREAMS', of_job(job, 'queue'), '>')
  for _, entry in ipairs(read and read[1][2] or {}) do
    local id = entry[2][2]
    local row = outcome_of(id)
    if row and row.status == 'pending' then
      replace(id, row, {status = 'flying', owner = given.worker, entry = entry[1], claimed_at = stamp})
      table.insert(claimed, id)
    else
      forget(job, entry[1])
    end
  end
  return read
end

local function candidates()
  local found, seen = {}, {}
  for _, key in ipairs(given.look_up) do
    for _, id in ipairs(get(of_account('keys'), key) or {}) do
      local row = not seen[id] and outcome_of(id)
      seen[id] = true
      if row and row.ids then
        table.insert(found, {
          id, input_of(id)[MESSAGE], row.ids, row.unreported, row.state, row.claimed_at or 0, row.done_at or '',
        })
      end
    end
  end
  return found
end

local function recall(open)
  local flying = {}
  for _, job in ipairs(given.wants_flying and open or {}) do
    local queue = of_job(job, 'queue')
    for _, pending in ipairs(call('XPENDING', queue, 'workers', '-', '+', 1000000000)) do
      local input = input_of(call('XRANGE', queue, pending[1], pending[1])[1][2][2])
      if input then table.insert(flying, input[RECIPIENT]) end
    end
  end
  local since = math.max(given.recall_since, now - given.lessons_last)
  local strays = call('ZRANGEBYSCORE', of_account('strays'), since, '+inf')
  return {stamp, call('GET', of_account('lessons')) or '', strays, flying}
end

local function lower(rate, other)
  return other > 0 and (rate == 0 or other < rate) and other or rate
end

local steps = {}

function steps.open() return true end

function steps.commit()
  local me = get(of_account('workers'), given.worker)
  local stored = last_serial(me)
  if stored < given.serial - 1 then
    pause()
    return stored
  end
  local commit_number = call('INCR', of_account('turn'))
  call('SET', 'smppstack:format', format, 'NX')
  -- The same serial again means that the answer was lost: nothing is done twice.
  local is_new = not me or me.serial < given.serial
  if is_new then
    me = {
      serial = given.serial, turn = commit_number, rate = given.rate, lease = given.lease, claimed = {},
      was_taken_over = not me and given.serial > 1, is_behind = given.is_behind,
    }
  end
  if stored < given.serial then
    for _, result in ipairs(given.results) do settle(result) end
    keep_keys_and_deliveries()
    for _, recipient in ipairs(given.strays) do note_stray(recipient) end
  end
  local may_claim = is_new and not me.was_taken_over and call('EXISTS', of_account('paused')) == 0
  local rate, oldest = given.rate, given.oldest > 0 and given.oldest or me.turn
  local workers = call('HGETALL', of_account('workers'))
  for at = 1, #workers, 2 do
    local other = workers[at] ~= given.worker and decode(workers[at + 1])
    if other and given.may_take_over and is_dead(other) then
      take_over(workers[at], other.serial, WEEK)
    elseif other then
      rate, oldest = lower(rate, other.rate), lower(oldest, other.oldest)
      -- The receipts of this worker's rows may be going to that one.
      if other.is_behind and not is_dead(other) then may_claim = false end
    end
  end
  flush_counts()
  local open = {}
  for _, job in ipairs(call('ZRANGE', of_account('open'), 0, -1)) do
    -- Redis has forgotten the end of this worker's loading.
    if call('HGET', of_job(job), 'holder') == given.worker and number(job, 'change') < given.released then
      call('HDEL', of_job(job), 'holder')
    end
    if number(job, 'status:pending') + number(job, 'status:flying') + call('HEXISTS', of_job(job), 'holder') > 0 then
      rate = lower(rate, number(job, 'rate'))
      table.insert(open, job)
    else
      call('ZREM', of_account('open'), job)
    end
  end
  if may_claim then
    -- More than a second's worth would only wait, and be `unknown` after a crash.
    local want = rate > 0 and math.min(given.want, math.floor(rate) + 1 - given.holding) or given.want
    for _, job in ipairs(open) do
      if given.job == 0 or given.job == tonumber(job) then
        for _ = 1, 20 do
          if #me.claimed >= want or not claim(job, want - #me.claimed, me.claimed) then break end
        end
      end
    end
  end
  me.seen, me.oldest = now, given.oldest == 0 and #me.claimed > 0 and me.turn or given.oldest
  call('HSET', of_account('workers'), given.worker, encode(me))
  if given.is_last then take_over(given.worker, me.serial, HOUR) end
  local claimed = {}
  for _, id in ipairs(me.claimed) do
    local input = input_of(id)
    if input then table.insert(claimed, {id, input[MESSAGE]}) end
  end
  local recalled = given.recall_since >= 0 and recall(open)
  if given.lessons ~= '' then call('SET', of_account('lessons'), given.lessons, 'EX', given.lessons_last) end
  return {claimed, candidates(), me.turn, oldest, rate, me.was_taken_over, recalled}
end

-- Makes a row this worker's again, if Redis has forgotten that it was claimed. `settle` can then have it.
local function reclaim(id, message, is_texted)
  local row = outcome_of(id)
  if not row or message and input_of(id)[MESSAGE] ~= message then return false end
  local is_lost = row.status == 'unknown' and row.error == given.lost
  -- It may have gone from another worker to this one meanwhile.
  if row.status == 'pending' or is_texted and row.owner ~= given.worker and (row.entry or is_lost) then
    if row.entry then forget(job_of(id), row.entry) end
    replace(id, row, {status = 'unknown', error = given.lost, owner = given.worker})
  end
  return true
end

-- Writes again the commits behind the serial `after`, up to `serial`. False if Redis has forgotten yet more.
function steps.restore()
  local me = get(of_account('workers'), given.worker)
  local stored = last_serial(me)
  if stored < given.after then return false end
  pause()
  for _, id in ipairs(given.texted) do reclaim(id) end
  if stored >= given.serial then return true end
  for _, result in ipairs(given.results) do
    -- The journal puts the row's message behind its result.
    local id, status, message = result[1], result[2], result[#result]
    if reclaim(id, message, status == 'accepted' or status == 'partial') then settle(result) end
  end
  keep_keys_and_deliveries()
  if given.held then
    for id, message in pairs(given.held) do reclaim(id, message) end
    for _, job in ipairs(call('ZRANGE', of_account('open'), 0, -1)) do give_up(job, given.worker, given.held) end
  end
  me = me or {turn = 0, rate = 0, oldest = 0, lease = given.lease}
  me.serial, me.seen, me.claimed = given.serial, now, {}
  call('HSET', of_account('workers'), given.worker, encode(me))
  return true
end

-- A gateway takes all parts of a text in the first one's slot, so each second leaves room for the widest text.
function steps.reserve()
  local before = tonumber(call('GET', of_account('widest')) or 1)
  local widest = math.max(before, given.widest)
  local interval = given.second / math.min(given.rate, math.max(1, math.floor(given.rate) - widest + 1))
  local booked, at = (call('GET', of_account('booked')) or '0 0'):match('(%S+) (%S+)')
  -- A clock that was set back must not make everyone wait until it has caught up.
  local start = math.max(now, booked - math.max(0, at - now) + (widest - before) * interval)
  local ends = start + given.count * interval
  if given.count > 0 then call('SET', of_account('booked'), string.format('%.6f %.6f', ends, now)) end
  if given.widest > 1 and given.widest == widest then
    call('SET', of_account('widest'), widest, 'EX', math.ceil(ends - now) + 2)
  end
  return {string.format('%.6f', now), string.format('%.6f', start), interval}
end

local function record(job)
  return {tonumber(job), unpack(call('HMGET', of_job(job), 'name', 'account', 'fingerprint', 'sample'))}
end

function steps.jobs()
  local jobs = {}
  for at, job in ipairs(call('HVALS', 'smppstack:jobs')) do jobs[at] = record(job) end
  return jobs
end

function steps.hold()
  local job = call('HGET', 'smppstack:jobs', given.name)
  if not job then
    job = call('INCR', 'smppstack:last-job')
    call('SET', 'smppstack:format', format, 'NX')
    call('HSET', 'smppstack:jobs', given.name, job)
    call('HSET', of_job(job), 'name', given.name, 'account', given.account, 'fingerprint', '', 'sample', '')
    call('HSET', of_job(job), 'created_at', clock[1])
    call('XGROUP', 'CREATE', of_job(job, 'queue'), 'workers', '0', 'MKSTREAM')
  end
  if call('HGET', of_job(job), 'account') == given.account then
    local is_free = (call('HGET', of_job(job), 'holder') or given.worker) == given.worker
    -- Only a worker that is listed can be found dead, and so lose its hold.
    if not is_free or call('HEXISTS', of_account('workers'), given.worker) == 0 then return false end
    call('HSET', of_job(job), 'holder', given.worker, 'change', given.change)
    call('ZADD', of_account('open'), job, job)
  end
  return record(job)
end

-- A worker numbers its changes, so that one which Redis has forgotten leaves no gap in the input.
local function is_next_change(job)
  return call('HGET', of_job(job), 'holder') == given.worker and number(job, 'change') >= given.change - 1
end

local function begin_change(job)
  return is_next_change(job) and call('HSET', of_job(job), 'fingerprint', '', 'change', given.change)
end

local function waits_for_resend(row) return row.was_unknown and row.status == 'pending' end

local function relist(id, unlisted)
  local row = outcome_of(id)
  count(id, row, -1)
  row.unlisted, row.owner = unlisted, nil
  if waits_for_resend(row) then row.status, row.error = 'unknown', given.not_resent end
  save(id, row)
end

function steps.put()
  local job, places = given.job, of_job(given.job, 'places')
  if not begin_change(job) then return false end
  if given.after == 0 then call('UNLINK', places) else call('LTRIM', places, 0, given.after - 1) end
  for _, row in ipairs(given.rows) do
    local id, shown, key, digest, recipient, message, status, reason = unpack(row)
    call('RPUSH', places, id .. ' ' .. shown)
    if status == '' then
      relist(id, nil)
    else
      call('HSET', of_job(job, 'inputs'), id, encode({key, digest, recipient, message}))
      local old = outcome_of(id)
      replace(id, old, {status = status, error = reason, was_unknown = old and old.status == 'unknown' or nil})
    end
  end
  return true
end

function steps.drop()
  if not begin_change(given.job) then return false end
  for _, id in ipairs(given.unlisted) do relist(id, true) end
  for _, id in ipairs(given.dropped) do
    count(id, outcome_of(id), -1)
    call('HDEL', of_job(given.job, 'outcomes'), id)
    call('HDEL', of_job(given.job, 'inputs'), id)
  end
  return true
end

function steps.release()
  local key = of_job(given.job)
  if is_next_change(given.job) then
    call('HSET', key, 'fingerprint', given.fingerprint, 'sample', given.sample)
    call('HDEL', key, 'holder')
  end
  return call('HGET', key, 'fingerprint') == given.fingerprint
end

function steps.set_rate()
  return call('EXISTS', of_job(given.job)) == 1 and call('HSET', of_job(given.job), 'rate', given.rate)
end

-- These two begin with a deletion, since Redis lets such a script run on when its memory is full.
function steps.remove()
  local job = given.job
  local name, holder = unpack(call('HMGET', of_job(job), 'name', 'holder'))
  if not name then return true end
  if holder and not is_dead(get(of_account('workers'), holder)) then return false end
  for _, consumer in ipairs(call('XPENDING', of_job(job, 'queue'), 'workers')[4] or {}) do
    if not is_dead(get(of_account('workers'), consumer[1])) then return false end
  end
  call('HDEL', 'smppstack:jobs', name)
  call('ZREM', of_account('open'), job)
  call('UNLINK', of_job(job))
  for _, part in ipairs({'inputs', 'outcomes', 'places', 'queue', 'receipts'}) do call('UNLINK', of_job(job, part)) end
  return true
end

function steps.sweep()
  local scan = call('HSCAN', of_account('keys'), given.from, 'COUNT', given.count)
  for at = 1, #scan[2], 2 do
    local key, ids, kept = scan[2][at], decode(scan[2][at + 1]), {}
    for _, id in ipairs(ids) do
      if call('EXISTS', of_job(job_of(id))) == 1 then table.insert(kept, id) end
    end
    if #kept < #ids then
      call('HDEL', of_account('keys'), key)
      if kept[1] then call('HSET', of_account('keys'), key, encode(kept)) end
    end
  end
  return {scan[1] ~= '0' and scan[1], {}}
end

function steps.progress()
  local job = given.job
  return call('HEXISTS', of_job(job), 'name') == 1 and {
    number(job, 'status:pending'), number(job, 'status:flying'), number(job, 'state:waiting') > 0,
    call('HEXISTS', of_job(job), 'holder') == 1,
  }
end

function steps.counts()
  local account, lost = call('HGET', of_job(given.job), 'account'), 0
  if not account then return false end
  for _, consumer in ipairs(call('XPENDING', of_job(given.job, 'queue'), 'workers')[4] or {}) do
    if is_dead(get(of_account('workers', account), consumer[1])) then lost = lost + consumer[2] end
  end
  return {call('HGETALL', of_job(given.job)), lost}
end

function steps.known()
  local scan, rows = call('HSCAN', of_job(given.job, 'inputs'), given.from, 'COUNT', given.count), {}
  for at = 1, #scan[2], 2 do
    local id, input = scan[2][at], decode(scan[2][at + 1])
    local row = outcome_of(id)
    table.insert(rows, {id, input[KEY], input[DIGEST], input[RECIPIENT], waits_for_resend(row) and 'unknown' or row.status})
  end
  return {scan[1] ~= '0' and scan[1], rows}
end

function steps.listed()
  local account = call('HGET', of_job(given.job), 'account')
  local places, rows = call('LRANGE', of_job(given.job, 'places'), given.from, given.from + given.count - 1), {}
  for _, place in ipairs(places) do
    local id, shown = place:match('(%d+) (%d+)')
    local row = outcome_of(id)
    if row then
      if row.status == 'flying' and is_dead(get(of_account('workers', account), row.owner)) then
        row = {status = 'unknown', error = given.lost}
      end
      table.insert(rows, {
        tonumber(shown), input_of(id)[MESSAGE], row.status, row.ids or '', row.error or '', row.state or '', row.code or '',
      })
    end
  end
  return {#places > 0 and given.from + #places, rows}
end

function steps.deliveries()
  local entries, rows = call('XRANGE', 'smppstack:' .. given.kind, '(' .. given.from, '+', 'COUNT', given.count), {}
  for at, entry in ipairs(entries) do rows[at] = entry[2][2] end
  return {#entries > 0 and entries[#entries][1], rows}
end

local answer = steps[ARGV[1]]()
flush_counts()
return encode({format, answer})
